"""SOAP answers as JSON, in a shape that does not depend on how many items came back."""

import math
from contextlib import suppress
from typing import Any

from lxml import etree

from gateway.netsuite.xml import XSI_TYPE, is_nil, local_name

Element = etree._Element
# The schemas name every list ...List or ...Matrix, and also these fields, which are not lists.
_NOT_LISTS = frozenset(
    """billAddressList shipAddressList payeeAddressList sourceList itemBinList showInList showOwnerOnList
    showCreationDateOnList showLastModifiedOnList appliesToPriceList GeneralTokenSupportedOperationsList
    itemMatrix""".split()
)
_RESULT_LISTS = ("readResponseList", "writeResponseList")
_COUNTS = ("totalRecords", "pageSize", "totalPages", "pageIndex")
_TRUE = ("true", "1")
OUT_OF_TIME = "EXCEEDED_MAX_TIME"
"""The code of a write that was cut off, and may or may not have been saved."""
_ROWS = {"recordList": "records", "searchRowList": "records"}


def answer_json(response: Element) -> dict[str, Any]:
    """From `<getResponse>` and its kind, which hold one result element."""
    return _result(response[0]) if len(response) else {"ok": True, "messages": []}


def outcome(response: Element) -> str:
    """`ok`, `record_error` or `outcome_unknown`, without converting the records."""
    statuses = (each for each in response.iter("{*}status") if each.get("isSuccess", "true") not in _TRUE)
    failed = [each for each in statuses if not _failed_after_saving(each)]
    is_write = next(response.iter("{*}writeResponse", "{*}writeResponseList"), None) is not None
    if is_write and any(map(_ran_out_of_time, failed)):
        return "outcome_unknown"
    return "record_error" if failed else "ok"


def _failed_after_saving(status: Element | None) -> bool:
    """Oracle's schema and its sample spell the flag differently."""
    flags = () if status is None else status.iterfind("{*}statusDetail/*")
    return any(local_name(each).lower() == "aftersubmitfailed" and (each.text or "").strip() in _TRUE for each in flags)


def _ran_out_of_time(status: Element | None) -> bool:
    codes = () if status is None else status.iterfind("{*}statusDetail/{*}code")
    return any((each.text or "").strip() == OUT_OF_TIME for each in codes)


def _saved(response: Element, status: Element | None) -> bool | None:
    """None if nobody knows."""
    if _failed_after_saving(status) or (status is not None and status.get("isSuccess") in _TRUE):
        return True
    listed = response.getparent()
    is_unexplained = status is None or not len(status)
    was_cut_off = is_unexplained and listed is not None and _ran_out_of_time(listed.find("{*}status"))
    return None if status is None or was_cut_off or _ran_out_of_time(status) else False


def _verdict(status: Element | None) -> dict[str, Any]:
    details = [_value(detail) for detail in (() if status is None else status)]
    return {
        "ok": status is None or status.get("isSuccess") in _TRUE,
        "messages": [
            {key: detail.get(key) for key in ("type", "code", "message")}
            for detail in details
            if isinstance(detail, dict) and detail.keys() & {"code", "message"}
        ],
    }


def _result(element: Element) -> dict[str, Any]:
    name, status = local_name(element), element.find("{*}status[@isSuccess]")
    result = _verdict(status)
    children = [child for child in element if child is not status]
    if name in _RESULT_LISTS:
        result["results"] = [_result(child) for child in children]
        result["ok"] = result["ok"] and all(each["ok"] for each in result["results"])
        return result
    if name == "writeResponse":
        saved = _saved(element, status)
        result |= {"ok": saved is True, "saved": saved, "afterSubmitFailed": _failed_after_saving(status)}
    if name in ("searchResult", "getAllResult"):
        result["records"] = []
    for child in children:
        key, text = local_name(child), (child.text or "").strip()
        if key in _RESULT_LISTS:
            inner = _result(child)
            result |= {"ok": result["ok"] and inner["ok"], "results": inner["results"]}
            result["messages"] += inner["messages"]
            continue
        if key == "searchResult":  # That of an asynchronous search.
            result |= _verdict(child.find("{*}status"))
        result[_ROWS.get(key, key)] = int(text) if key in _COUNTS and text.isdecimal() else _value(child)
    return result


def _value(element: Element) -> Any:
    name = local_name(element)
    if is_nil(element):
        return None
    if name in ("customFieldList", "options") and _holds_custom_values(element):
        return {_script_id(child): _custom_value(child) for child in element}
    if name == "searchRowBasic":
        return _columns(element) | {"_type": _type_of(element)}
    if _is_list(element, name):
        return [_search_row(child) if name == "searchRowList" else _value(child) for child in element]
    if not len(element) and not any(key[0] != "{" for key in element.attrib):
        return element.text or ""
    return _object(element)


def _is_list(element: Element, name: str) -> bool:
    """By name, since an empty list has nothing else. Text or an id shows a field that a later version has added."""
    is_named_so = name.endswith(("List", "Matrix")) and name not in _NOT_LISTS
    return is_named_so and not (element.text or "").strip() and not {"internalId", "externalId"} & set(element.attrib)


def _holds_custom_values(element: Element) -> bool:
    """A custom record type has a list of the same name, which holds its fields' definitions."""
    parent = element.getparent()
    is_definitions = parent is not None and _type_of(parent) == "CustomRecordType"
    return (
        not is_definitions
        and not (element.text or "").strip()
        and all(local_name(each) == "customField" for each in element)
    )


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
    data: dict[str, Any] = {"_type": _type_of(row)}
    for part in row:
        if local_name(part) == "customSearchJoin":
            data.setdefault("customSearchJoin", []).append(_value(part))
        else:
            data[local_name(part)] = _columns(part)
    return data


def _columns(part: Element) -> dict[str, Any]:
    """A saved search may use one column several times, so every column is a list."""
    columns: dict[str, Any] = {}
    for column in part:
        if (name := local_name(column)) == "customFieldList":
            for custom in column:
                cell = {"searchValue": _custom_value(custom), "customLabel": custom.findtext("{*}customLabel")}
                columns.setdefault("customFields", {}).setdefault(_script_id(custom), []).append(cell)
            continue
        columns.setdefault(name, []).append(cell := _object(column))
        if name == "baseWageType":  # The one standard column that has a list of values.
            cell["searchValue"] = [_value(each) for each in column.iterfind("{*}searchValue")]
    return columns


def _custom_value(field: Element) -> Any:
    kind = _type_of(field)
    values = [_value(child) for child in field if local_name(child) in ("value", "searchValue")]
    if "MultiSelect" in kind:
        return values
    value = values[0] if values else None
    if isinstance(value, str):
        if "Boolean" in kind:
            return value.strip() in _TRUE
        with suppress(ValueError):
            if "Long" in kind:
                return int(value)
            if "Double" in kind and math.isfinite(number := float(value)):
                return number
    return value


def _script_id(field: Element) -> str:
    return field.get("scriptId") or field.get("internalId") or ""  # Before 2013_2 it was sent as internalId.


def _type_of(element: Element) -> str:
    return element.get(XSI_TYPE, "").rpartition(":")[2]
