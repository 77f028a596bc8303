"""SuiteSignOn: the outbound call's URL and the verify call."""

import secrets
from urllib.parse import quote, urlencode

from lxml import etree
from starlette.responses import HTMLResponse, Response

from gateway.simulator.signon.oauth1 import Problem, authenticate
from gateway.simulator.state.account import Account
from gateway.simulator.state.records import Record, check_box
from gateway.simulator.web import Call, with_query

VERIFY_PATH = "/app/common/integration/ssoapplistener.nl"
ELEMENTS = {
    "ENTITYEMAIL": "email",
    "ENTITYFIRSTNAME": "firstName",
    "ENTITYMIDDLENAME": "middleName",
    "ENTITYLASTNAME": "lastName",
    "ENTITYNAME": "entityId",
    "ENTITYEXTERNALID": "externalId",
}


def outbound_url(account: Account, url: str, token: str, **variables: str) -> str:
    return with_query(
        url,
        {
            "oauth_token": token,
            "dc": "001",
            "env": "SANDBOX" if "_SB" in account.settings.account else "PRODUCTION",
            "systemDomain": account.origin,
            "webservicesDomain": account.origin,
            **variables,
        },
    )


async def verify(call: Call) -> Response:
    try:
        if call.request.url.query or call.body:
            raise Problem("parameter_rejected")
        login = authenticate(call)
    except Problem as problem:
        return _refusal(call.account, problem)
    # NetSuite serves this XML as text/html, and sets cookies that a client must not keep.
    response = HTMLResponse(_identification(call.account, login.user.record))
    response.set_cookie("JSESSIONID", secrets.token_urlsafe(24), httponly=True)
    response.set_cookie("NS_VER", "simulator")
    return response


def _identification(account: Account, record: Record) -> bytes:
    fields = {
        "ENTITYACCOUNT": account.settings.account,
        "ENTITYINTERNALID": record.id,
        **{element: record.text(name) for element, name in ELEMENTS.items()},
        **{
            name.upper(): check_box(value) if isinstance(value, bool) else str(value)
            for name, value in record.custom.items()
        },
    }
    ticked = account.settings.sent_fields
    # `first_name` stands for ENTITYFIRSTNAME, and `id` for ENTITYINTERNALID.
    wanted = {
        spelling for name in ticked or () for spelling in (name.upper(), "ENTITY" + name.upper().replace("_", ""))
    }
    if "ENTITYID" in wanted:
        wanted.add("ENTITYINTERNALID")
    root = etree.Element("outboundSso")
    info = etree.SubElement(root, "entityInfo")
    for element, text in fields.items():
        if text and (ticked is None or element in wanted):
            etree.SubElement(info, element).text = text
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)


def _refusal(account: Account, problem: Problem) -> Response:
    details = {"oauth_problem": problem.code, **problem.details}
    if account.settings.problem_in_body:
        return HTMLResponse(urlencode(details), problem.status)
    listed = ", ".join(
        f'{name}="{quote(value, safe="")}"' for name, value in {"realm": account.origin, **details}.items()
    )
    return HTMLResponse("", problem.status, {"WWW-Authenticate": f"OAuth {listed}"})
