"""Reading the records whose ids a query has found."""

from gateway.helper.call import Call
from gateway.helper.over_rest.account import QueryFailed, RestAccount
from gateway.helper.over_rest.lists import read_all
from gateway.translation.answers import NO_SUCH_RECORD, Message, Result
from gateway.translation.records.steps import Step
from gateway.translation.rest import EXPANDED
from gateway.translation.schema import Schema
from gateway.translation.search.body import Body, soap_type_of
from gateway.translation.targets import Target


async def read_found(
    call: Call, account: RestAccount, schema: Schema, targets: list[Target], with_sublists: bool
) -> list[Result]:
    await account.read_catalog(record_types := dict.fromkeys(each.record_type for each in targets))
    if with_sublists:
        results = await read_all(call, [Step("GET", each, EXPANDED) for each in targets])
    else:
        bodies = {name: Body(schema, name, account.shapes[name]) for name in record_types}
        results = await _read_bodies(call, targets, bodies)
    # A record that has been deleted since the search is simply no longer on its page.
    results = [each for each in results if not _is_gone(each)]
    if failed := next((each for each in results if not each.is_success), None):
        code, text, _ = failed.messages[0]
        raise QueryFailed([Message(code, f"Record {failed.target.internal_id} was found, but: {text}")])
    return [_with_soap_type(account, each) for each in results]


async def _read_bodies(call: Call, targets: list[Target], bodies: dict[str, Body]) -> list[Result]:
    """Where REST will not expand just the fields that are named, it is asked to expand all."""
    results = await read_all(call, [Step("GET", each, bodies[each.record_type].query_string) for each in targets])
    again = [at for at, each in enumerate(results) if _needs_expanding(each, bodies[each.target.record_type])]
    expanded = await read_all(call, [Step("GET", targets[at], EXPANDED) for at in again])
    for at, result in zip(again, expanded, strict=True):
        results[at] = result
    return results


def _needs_expanding(result: Result, body: Body) -> bool:
    has_named_fields = body.query_string not in ("", EXPANDED)
    return has_named_fields and not _is_gone(result) and not (result.record and body.is_whole(result.record))


def _is_gone(result: Result) -> bool:
    return not result.is_success and result.messages[0].code == NO_SUCH_RECORD.code


def _with_soap_type(account: RestAccount, result: Result) -> Result:
    """The answer looks up a record's Shape by its type, so SOAP's type gets that of REST's."""
    name = soap_type_of(result.target.record_type, result.record or {})
    account.shapes.setdefault(name, account.shapes[result.target.record_type])
    return result._replace(target=result.target._replace(record_type=name))
