"""SOAP answers as JSON, in a shape that does not depend on how many items came back."""

import math
from contextlib import suppress
from typing import Any

from lxml import etree

from gateway.netsuite.xml import local_name

Element = etree._Element
_XSI_TYPE = "{http://www.w3.org/2001/XMLSchema-instance}type"
_XSI_NIL = "{http://www.w3.org/2001/XMLSchema-instance}nil"
# The schemas name every list ...List or ...Matrix, and also these fields, which are not lists.
_NOT_LISTS = frozenset(
    """billAddressList shipAddressList payeeAddressList sourceList itemBinList showInList showOwnerOnList
    showCreationDateOnList showLastModifiedOnList appliesToPriceList GeneralTokenSupportedOperationsList""".split()
)
_RESULT_LISTS = ("readResponseList", "writeResponseList")
_COUNTS = ("totalRecords", "pageSize", "totalPages", "pageIndex")
_ROWS = {"recordList": "records", "searchRowList": "records"}


def answer_json(response: Element) -> dict[str, Any]:
    """From `<getResponse>` and its kind, which hold one result element."""
    return _result(response[0]) if len(response) else {"ok": True, "messages": []}


def succeeded(response: Element) -> bool:
    return not response.xpath("boolean((*/* | */*/* | */*/*/*)[@isSuccess = 'false'])")


def _result(element: Element) -> dict[str, Any]:
    name, status = local_name(element), element.find("{*}status[@isSuccess]")
    details = [_value(detail) for detail in (() if status is None else status)]
    result: dict[str, Any] = {
        "ok": status is None or status.get("isSuccess") in ("true", "1"),
        "messages": [
            {key: detail.get(key) for key in ("type", "code", "message")}
            for detail in details
            if isinstance(detail, dict) and detail.keys() & {"code", "message"}
        ],
    }
    children = [child for child in element if child is not status]
    if name in _RESULT_LISTS:
        result["results"] = [_result(child) for child in children]
        result["ok"] = result["ok"] and all(each["ok"] for each in result["results"])
        return result
    if name == "writeResponse":
        failed_later = any(isinstance(each, dict) and each.get("afterSubmitFailed") == "true" for each in details)
        result["ok"] = result["saved"] = result["ok"] or failed_later
        result["afterSubmitFailed"] = failed_later
    if name in ("searchResult", "getAllResult"):
        result["records"] = []
    for child in children:
        key, text = local_name(child), (child.text or "").strip()
        if key in _RESULT_LISTS:
            inner = _result(child)
            result |= {"ok": result["ok"] and inner["ok"], "results": inner["results"]}
        else:
            result[_ROWS.get(key, key)] = int(text) if key in _COUNTS and text.isdecimal() else _value(child)
    return result


def _value(element: Element) -> Any:
    name = local_name(element)
    if element.get(_XSI_NIL) in ("true", "1"):
        return None
    if name in ("customFieldList", "options") and all(local_name(child) == "customField" for child in element):
        return {_script_id(child): _custom_value(child) for child in element}
    if name.endswith(("List", "Matrix")) and name not in _NOT_LISTS and "internalId" not in element.attrib:
        return [_search_row(child) if name == "searchRowList" else _value(child) for child in element]
    if not len(element) and not any(key[0] != "{" for key in element.attrib):
        return element.text or ""
    return _object(element)


def _object(element: Element) -> dict[str, Any]:
    data: dict[str, Any] = {str(key): value for key, value in element.attrib.items() if key[0] != "{"}
    if kind := _type_of(element):
        data["_type"] = kind
    for name, values in _grouped(element).items():
        data[name] = values[0] if len(values) == 1 else values
    return data


def _grouped(element: Element) -> dict[str, list[Any]]:
    groups: dict[str, list[Any]] = {}
    for child in element:
        name = local_name(child)
        groups.setdefault("customFields" if name == "customFieldList" else name, []).append(_value(child))
    return groups


def _search_row(row: Element) -> dict[str, Any]:
    """A saved search may use one column several times, so every column is a list."""
    data: dict[str, Any] = {"_type": _type_of(row)}
    for part in row:
        if local_name(part) == "customSearchJoin":
            data.setdefault("customSearchJoin", []).append(_value(part))
            continue
        columns = data[local_name(part)] = {}
        for column in part:
            if local_name(column) != "customFieldList":
                columns.setdefault(local_name(column), []).append(_object(column))
                continue
            for custom in column:
                cell = {"searchValue": _custom_value(custom), "customLabel": custom.findtext("{*}customLabel")}
                columns.setdefault("customFields", {}).setdefault(_script_id(custom), []).append(cell)
    return data


def _custom_value(field: Element) -> Any:
    kind = _type_of(field)
    values = [_value(child) for child in field if local_name(child) in ("value", "searchValue")]
    if "MultiSelect" in kind:
        return values
    value = values[0] if values else None
    if isinstance(value, str):
        if "Boolean" in kind:
            return value.strip() in ("true", "1")
        with suppress(ValueError):
            if "Long" in kind:
                return int(value)
            if "Double" in kind and math.isfinite(number := float(value)):
                return number
    return value


def _script_id(field: Element) -> str:
    return field.get("scriptId") or field.get("internalId") or ""  # Before 2013_2 it was sent as internalId.


def _type_of(element: Element) -> str:
    return element.get(_XSI_TYPE, "").rpartition(":")[2]
