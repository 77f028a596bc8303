"""Asking REST for a field's select options. The same request without its Accept header would add a record."""

import json
from typing import Any

from gateway.basics.reasons import Reason, Refusal
from gateway.helper.bearer import JSON
from gateway.helper.call import Call, garbled
from gateway.helper.over_rest.account import QueryFailed, RestAccount
from gateway.netsuite.oidc import RECORD_PATH
from gateway.translation.answers import error_messages
from gateway.translation.search.select import SelectField

PAGE_SIZE = 1000
MAX_PAGES = 100
_HEADERS = {**JSON, "accept": "application/vnd.oracle.resource+json; type=select-options"}
Labels = list[tuple[str, str]]
"""The id and label of each option."""


async def read_options(call: Call, field: SelectField, offset: int, limit: int) -> tuple[Labels, int]:
    """One page, and how many there are in all."""
    if field.depends_on:
        # No values are sent until a request with no body, which holds no record, has shown that Accept is honoured.
        await _page(call, field._replace(depends_on={}), 0, 1)
    if field.is_wanted is None:
        return await _page(call, field, offset, limit)
    wanted: Labels = []
    for start in range(0, MAX_PAGES * PAGE_SIZE, PAGE_SIZE):
        labels, total = await _page(call, field, start, PAGE_SIZE)
        wanted += [each for each in labels if field.is_wanted(each[1])]
        if start + PAGE_SIZE >= total:
            return wanted[offset : offset + limit], len(wanted)
    raise Refusal(Reason.bad_payload, f"A filter can be applied to {MAX_PAGES * PAGE_SIZE} select values at most.")


async def _page(call: Call, field: SelectField, offset: int, limit: int) -> tuple[Labels, int]:
    path = f"{RECORD_PATH}/{field.record_type}?fields={field.path}&limit={limit}&offset={offset}"
    body = json.dumps(field.depends_on).encode() if field.depends_on else b""
    answer, content = await RestAccount(call).ask("POST", path, _HEADERS, body, is_read=True)
    if answer.status >= 400:
        raise QueryFailed(error_messages(answer.status, content))
    match _options_in(content, field.path):
        case {"items": [*items], "totalResults": int(total)} if len(items) >= min(limit, total - offset) and all(
            isinstance(each, dict) and "id" in each for each in items
        ):
            return [(str(each["id"]), str(each.get("refName", ""))) for each in items], total
    raise garbled(answer, "It is not a whole page of select options.", is_write=False)


def _options_in(node: Any, path: str) -> Any:
    for name in [*path.lower().split("."), "_selectoptions"]:
        match node:
            case {"items": [line]}:  # A sublist's field may come inside its one line.
                node = line
        if not isinstance(node, dict):
            return None
        node = next((each for key, each in node.items() if key.lower() == name), None)
    return node
