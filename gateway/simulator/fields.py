"""The record types that the simulator has, with their fields in the order of NetSuite's schemas."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

Kind = Literal[
    "text", "boolean", "number", "integer", "date", "time", "choice", "reference", "references", "subrecord", "lines"
]
CUSTOM_FIELD = re.compile(r"cust(entity|body|col)[a-z0-9_]{1,60}")


@dataclass(frozen=True)
class Field:
    kind: Kind
    rest_name: str = ""
    """If it is not SOAP's."""
    target: str = ""
    """The record type or list that a reference names."""
    choices: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """By REST's id: SOAP's value and the label."""
    fields: Mapping[str, "Field"] = field(default_factory=dict)
    line: str = ""
    """SOAP's element for each line."""
    key: str = ""
    is_read_only: bool = False
    is_soap_text: bool = False
    """SOAP gives it as a string, though it is a number or a choice."""


def reference(target: str) -> Field:
    return Field("reference", target=target)


def _texts(names: str) -> dict[str, Field]:
    return dict.fromkeys(names.split(), TEXT)


TEXT, BOOLEAN, NUMBER, DATE = Field("text"), Field("boolean"), Field("number"), Field("date")
_MODIFIED = {"lastModifiedDate": Field("time", is_read_only=True)}
_COUNTRIES = {
    "US": ("_unitedStates", "United States"),
    "GB": ("_unitedKingdom", "United Kingdom"),
    "DE": ("_germany", "Germany"),
    "JP": ("_japan", "Japan"),
}
_ADDRESS = {"country": Field("choice", choices=_COUNTRIES), **_texts("addressee addr1 addr2 city state zip")}
_ADDRESS_BOOK = Field(
    "lines",
    "addressBook",
    line="addressbook",
    key="internalId",
    fields={
        "defaultShipping": BOOLEAN,
        "defaultBilling": BOOLEAN,
        "label": TEXT,
        "addressbookAddress": Field("subrecord", "addressBookAddress", fields=_ADDRESS),
        "internalId": Field("integer"),
    },
)
_EMAIL_FORMATS = {"DEFAULT": ("_default", "Default"), "HTML": ("_hTML", "HTML"), "PDF": ("_pDF", "PDF")}
_ORDER_STATUSES = {"A": ("_pendingApproval", "Pending Approval"), "B": ("_pendingFulfillment", "Pending Fulfillment")}
_TOTAL = Field("number", is_read_only=True)
_LINE = {
    "item": reference("item"),
    "line": Field("integer"),
    "quantity": NUMBER,
    "description": TEXT,
    "rate": Field("number", is_soap_text=True),
    "amount": NUMBER,
}


def _items(order: str) -> Field:
    return Field("lines", "item", line="item", key="line", fields={name: _LINE[name] for name in order.split()})


FIELDS: dict[str, dict[str, Field]] = {
    "customer": {
        "entityId": TEXT,
        "isPerson": BOOLEAN,
        **_texts("firstName middleName lastName companyName phone fax email url"),
        "isInactive": BOOLEAN,
        **_texts("title comments"),
        "emailPreference": Field("choice", choices=_EMAIL_FORMATS),
        "subsidiary": reference("subsidiary"),
        "salesRep": reference("employee"),
        "accountNumber": TEXT,
        "creditLimit": NUMBER,
        "startDate": DATE,
        **_MODIFIED,
        "addressbookList": _ADDRESS_BOOK,
    },
    "vendor": {
        "entityId": TEXT,
        "isPerson": BOOLEAN,
        **_texts("firstName lastName companyName phone email"),
        "isInactive": BOOLEAN,
        **_MODIFIED,
        "comments": TEXT,
        "addressbookList": _ADDRESS_BOOK,
    },
    "contact": {
        "entityId": TEXT,
        "company": reference("customer"),
        **_texts("firstName lastName phone email"),
        "isInactive": BOOLEAN,
        **_MODIFIED,
    },
    "employee": {
        **_texts("entityId firstName middleName lastName phone email"),
        "isInactive": BOOLEAN,
        **_MODIFIED,
        "comments": TEXT,
        "supervisor": reference("employee"),
    },
    "salesOrder": {
        "entity": reference("customer"),
        "tranDate": DATE,
        "tranId": TEXT,
        "orderStatus": Field("choice", choices=_ORDER_STATUSES),
        "memo": TEXT,
        "shippingAddress": Field("subrecord", fields=_ADDRESS),
        "total": _TOTAL,
        **_MODIFIED,
        "status": Field("choice", choices=_ORDER_STATUSES, is_read_only=True, is_soap_text=True),
        "itemList": _items("item quantity description rate amount line"),
    },
    "invoice": {
        **_MODIFIED,
        "entity": reference("customer"),
        "tranDate": DATE,
        "tranId": TEXT,
        "dueDate": DATE,
        "memo": TEXT,
        "total": _TOTAL,
        "itemList": _items("item line description amount quantity rate"),
    },
    "purchaseOrder": {
        **_MODIFIED,
        "entity": reference("vendor"),
        "tranDate": DATE,
        "tranId": TEXT,
        "memo": TEXT,
        "total": _TOTAL,
        "itemList": _items("item line quantity description rate amount"),
    },
}
TRANSACTIONS = {"salesOrder": "SalesOrd", "invoice": "CustInvc", "purchaseOrder": "PurchOrd"}
"""With SuiteQL's code for each."""
DECLARED_CUSTOM = {
    "custentity_dept": TEXT,
    "custentity_tier": TEXT,
    "custentity_newsletter": BOOLEAN,
    "custentity_since": DATE,
    "custentity_region": reference("customlist_region"),
    "custentity_markets": Field("references", target="customlist_region"),
    "custbody_note": TEXT,
    "custbody_priority": Field("integer"),
    "custcol_gift": BOOLEAN,
}
LISTS = {
    "item": {"501": "Widget", "502": "Gadget", "503": "Delivery"},
    "subsidiary": {"1": "Example Widgets", "2": "Example Widgets Europe"},
    "customlist_region": {"1": "Americas", "2": "Europe", "3": "Asia"},
}
_BY_VALUE: dict[type, Field] = {bool: BOOLEAN, int: Field("integer"), float: NUMBER}


def kind_named(name: str) -> str | None:
    return next((kind for kind in FIELDS if kind.lower() == name.lower()), None)


def custom_prefix(kind: str) -> str:
    return "custbody" if kind in TRANSACTIONS else "custentity"


def custom_field(name: str, value: Any) -> Field:
    """One that is not declared holds text, a number or a boolean, whichever it is given."""
    return DECLARED_CUSTOM.get(name) or _BY_VALUE.get(type(value), TEXT)
