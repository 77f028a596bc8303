"""What to enter in NetSuite for a connection: each form's title, with its labels and values."""

from collections.abc import Iterator

from gateway.cli.doctor.connection import integration_scopes
from gateway.cli.suitecloud.scripts import SECRET_ID
from gateway.config.model import Config
from gateway.netsuite.oidc import LOOKUP_NEEDS
from gateway.people.user import CUSTOM_PREFIX
from gateway.routing.site import route_origin, route_url
from gateway.signon.oidc_attempts import CALLBACK_PATH

# The form has no boxes for openid and email.
_SCOPES = {"rest_webservices": "REST Web Services", "restlets": "RESTlets"}
_TICKED = {
    "email": ["Email"],
    "first_name": ["First Name"],
    "middle_name": ["Middle Name"],
    "last_name": ["Last Name"],
    "name": ["First Name", "Last Name"],
    "external_id": ["External ID"],
}


def netsuite_forms(config: Config, name: str) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    connection = config.connections[name]
    routes = [
        (route, route_origin(config.public_url, route.host)) for route in config.routes if name in route.connections
    ]
    urls = [(route, route_url(config.public_url, route)) for route, _ in routes]
    if connection.suitescript:
        yield (
            "Setup > Company > Preferences > API Secrets",
            [
                ("ID", SECRET_ID),
                ("Password", f"the text of connections.{name}.suitescript.secret"),
                ("Scripts", "`suitegate suitecloud FOLDER` writes them, and lists the other steps"),
            ],
        )
    if oidc := connection.oidc:
        pages = [(route, url) for route, url in urls if route.connection_point == "page"]
        yield (
            "Setup > Integration > Integration Management > Manage Integrations > New",
            [
                ("Authorization Code Grant", "ticked"),
                ("Public Client", "not ticked" if oidc.client_secret else "ticked"),
                *(("Redirect URI", each + CALLBACK_PATH) for each in dict.fromkeys(origin for _, origin in routes)),
                ("Scope", ", ".join(_SCOPES[scope] for scope in oidc.scopes if scope in _SCOPES) or "none"),
                ("Consent Policy", oidc.consent_policy.replace("_", " ").title()),
                ("OIDC Provider Setup page", "enable this integration for each user and role"),
                *([("For lookup", LOOKUP_NEEDS)] if oidc.lookup else []),
                *((f"URL to frame for {route.name}", url) for route, url in pages),
            ],
        )
    if connection.client_credentials:
        scopes = sorted({_SCOPES[scope] for scope in integration_scopes(config, name)})
        yield (
            "the integration record of client_credentials",
            [
                ("Client Credentials Grant", "ticked"),
                ("Scope", ", ".join(scopes)),
                ("M2M Setup page", "map the integration user, the role and this record to the key's certificate"),
            ],
        )
    if connection.suitesignon:
        needed = {name for route, _ in routes for name in route.used_fields}
        custom = [each.removeprefix(CUSTOM_PREFIX) for each in sorted(needed) if each.startswith(CUSTOM_PREFIX)]
        ticked = ["Account", "Internal ID", *(label for each in _TICKED if each in needed for label in _TICKED[each])]
        soap = any(route.helper and route.helper.soap for route, _ in routes)
        yield (
            "the SuiteSignOn record",
            [
                ("User Identification", ", ".join(dict.fromkeys([*ticked, *custom]))),
                ("Web Services Access", "Same as UI Role" if soap else "No Access"),
                *((f"{route.name} ({route.connection_point})", url) for route, url in urls),
            ],
        )
