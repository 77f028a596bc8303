"""The record types that the simulator has, under SOAP's names. Those that its SOAP serves are in schema order."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

Kind = Literal[
    "text", "boolean", "number", "integer", "date", "time", "choice", "reference", "references", "subrecord", "lines"
]
CUSTOM_FIELD = re.compile(r"cust(entity|body|col|record)[a-z0-9_]{1,60}")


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
    "orderLine": Field("integer"),
    "quantity": NUMBER,
    "description": TEXT,
    "rate": Field("number", is_soap_text=True),
    "amount": NUMBER,
}


def _items(order: str) -> Field:
    return Field("lines", "item", line="item", key="line", fields={name: _LINE[name] for name in order.split()})


def _choice(labels: Mapping[str, str], is_read_only: bool = False) -> Field:
    """For a field that SOAP gives as text, or that only REST serves."""
    choices = {id: (label, label) for id, label in labels.items()}
    return Field("choice", choices=choices, is_read_only=is_read_only, is_soap_text=True)


def _references(names: str) -> dict[str, Field]:
    return {name: reference(name) for name in names.split()}


def _lines(name: str, fields: Mapping[str, Field], key: str = "line") -> Field:
    return Field("lines", name, line=name, key=key, fields={"line": Field("integer"), **fields})


ITEMS = {
    "inventoryItem": {"itemType": "InvtPart"},
    "nonInventorySaleItem": {"itemType": "NonInvtPart", "subtype": "Sale"},
    "nonInventoryPurchaseItem": {"itemType": "NonInvtPart", "subtype": "Purchase"},
    "serviceSaleItem": {"itemType": "Service", "subtype": "Sale"},
}
"""With SuiteQL's codes for each."""
_LISTED = {"isInactive": BOOLEAN, **_MODIFIED}
_SEGMENTS = {**_references("department location"), "class": reference("classification")}
_SUBSIDIARIES = {"subsidiaryList": Field("references", "subsidiary", target="subsidiary")}
_POSTED = {"tranDate": DATE, **_texts("tranId memo"), **_references("subsidiary"), **_SEGMENTS, **_MODIFIED}
_ACCOUNT_TYPES = {"Bank": "Bank", "AcctPay": "Accounts Payable", "Income": "Income", "Expense": "Expense"}
_ITEM_TYPES = {"InvtPart": "Inventory Item", "NonInvtPart": "Non-inventory Item", "Service": "Service"}
_ITEM = {**_texts("itemId displayName"), "itemType": _choice(_ITEM_TYPES, is_read_only=True), **_SEGMENTS, **_LISTED}
_SOLD = {"salesDescription": TEXT, "incomeAccount": reference("account")}
_OPEN = _choice({"A": "Open"}, is_read_only=True)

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
        "createdFrom": reference("transaction"),
        "dueDate": DATE,
        "memo": TEXT,
        "total": _TOTAL,
        "status": _OPEN,
        "itemList": _items("item line description amount quantity rate orderLine"),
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
    "account": {
        "acctType": _choice(_ACCOUNT_TYPES),
        **_texts("acctNumber acctName description"),
        "parent": reference("account"),
        **_references("currency"),
        **_SUBSIDIARIES,
        **_LISTED,
    },
    **{
        kind: {"name": TEXT, "parent": reference(kind), **_SUBSIDIARIES, **_LISTED}
        for kind in ("department", "classification", "location")
    },
    "subsidiary": {"name": TEXT, "parent": reference("subsidiary"), **_references("currency"), **_LISTED},
    "job": {**_texts("entityId companyName"), "parent": reference("entity"), **_references("subsidiary"), **_LISTED},
    "term": {"name": TEXT, "daysUntilNetDue": Field("integer"), **_LISTED},
    "currency": {**_texts("name symbol"), "isBaseCurrency": BOOLEAN, "exchangeRate": NUMBER, **_LISTED},
    **dict.fromkeys(("inventoryItem", "nonInventorySaleItem", "serviceSaleItem"), _ITEM | _SOLD),
    "nonInventoryPurchaseItem": _ITEM | {"purchaseDescription": TEXT, "expenseAccount": reference("account")},
    "vendorBill": {
        "entity": reference("vendor"),
        **_POSTED,
        **_references("account currency"),
        "terms": reference("term"),
        "dueDate": DATE,
        "exchangeRate": NUMBER,
        "total": _TOTAL,
        "status": _OPEN,
        "expenseList": _lines(
            "expense",
            {
                **_references("account customer"),
                "amount": NUMBER,
                "grossAmt": NUMBER,
                "memo": TEXT,
                "isBillable": BOOLEAN,
                **_SEGMENTS,
            },
        ),
        "itemList": _lines("item", _LINE | _SEGMENTS),
    },
    "journalEntry": {
        **_POSTED,
        **_references("currency"),
        "exchangeRate": NUMBER,
        "lineList": _lines(
            "line", {**_references("account entity"), "debit": NUMBER, "credit": NUMBER, "memo": TEXT, **_SEGMENTS}
        ),
    },
    "vendorPayment": {
        "entity": reference("vendor"),
        **_POSTED,
        **_references("account currency"),
        "apAcct": reference("account"),
        "total": _TOTAL,
        "applyList": _lines("apply", {"apply": BOOLEAN, "doc": reference("vendorBill"), "amount": NUMBER}, "doc"),
    },
    "itemFulfillment": {
        "entity": reference("customer"),
        "createdFrom": reference("transaction"),
        **_POSTED,
        "shipStatus": _choice({"A": "Picked", "B": "Packed", "C": "Shipped"}),
        "itemList": _lines(
            "item",
            {
                **_references("item location"),
                "orderLine": Field("integer"),
                "itemReceive": BOOLEAN,
                "quantity": NUMBER,
                "description": TEXT,
            },
            "orderLine",
        ),
    },
    "customrecord_warranty": {"name": TEXT, "isInactive": BOOLEAN},
}
CUSTOM_RECORDS = {"customrecord_warranty": (10, "Warranty")}
"""With the number and the name of each."""
ENTITIES = ("customer", "vendor", "contact", "employee", "job")
TRANSACTIONS = {
    "salesOrder": "SalesOrd",
    "invoice": "CustInvc",
    "purchaseOrder": "PurchOrd",
    "vendorBill": "VendBill",
    "journalEntry": "Journal",
    "vendorPayment": "VendPymt",
    "itemFulfillment": "ItemShip",
}
"""With SuiteQL's code for each."""
_FAMILIES = {
    **dict.fromkeys(ENTITIES, "entity"),
    **dict.fromkeys(ITEMS, "item"),
    **dict.fromkeys(TRANSACTIONS, "transaction"),
}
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
    "custcol_receipt_url": TEXT,
    "custrecord_warranty_months": Field("integer"),
    "custrecord_warranty_note": TEXT,
    "custrecord_warranty_customer": reference("customer"),
}
CUSTOM_FIELD_NUMBERS = {name: number for number, name in enumerate(DECLARED_CUSTOM, 201)}
LISTS = {"customlist_region": {"1": "Americas", "2": "Europe", "3": "Asia"}}
_BY_VALUE: dict[type, Field] = {bool: BOOLEAN, int: Field("integer"), float: NUMBER}


def kind_named(name: str) -> str | None:
    return next((kind for kind in FIELDS if kind.lower() == name.lower()), None)


def family(kind: str) -> str:
    """The kinds of a family share their ids, and a reference may name the family."""
    return _FAMILIES.get(kind, kind)


def declared_custom(prefix: str) -> dict[str, Field]:
    return {name: field for name, field in DECLARED_CUSTOM.items() if name.startswith(prefix)}


def custom_body_fields(kind: str) -> dict[str, Field]:
    if kind in CUSTOM_RECORDS:
        return declared_custom(kind.replace("customrecord", "custrecord"))
    prefix = {"entity": "custentity", "transaction": "custbody"}.get(family(kind))
    return declared_custom(prefix) if prefix else {}


def custom_field(name: str, value: Any) -> Field:
    """One that is not declared holds text, a number or a boolean, whichever it is given."""
    return DECLARED_CUSTOM.get(name) or _BY_VALUE.get(type(value), TEXT)
