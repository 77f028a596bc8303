"""Which SuiteQL table holds a record type, and which of its columns stands for a filter."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from gateway.translation.refusals import Unfaithful, quoted
from gateway.translation.rest import Sql
from gateway.translation.search.codes import (
    ACCOUNT_TYPES,
    ITEM_KINDS,
    STATUSES,
    TRACKED_ITEMS,
    TRANSACTION_KINDS,
    Kind,
    pairs,
)


class Family(NamedTuple):
    """A table that holds several record types."""

    type_column: str
    subtype_column: str
    kinds: dict[str, Kind]

    def record_type(self, row: Mapping[str, Any]) -> str | None:
        kind = next((each for each in self.kinds.values() if each.code == row.get(self.type_column)), None)
        if kind is None:
            return None
        usual, subtype = next(iter(kind.record_types.values())), str(row.get(self.subtype_column, "")).lower()
        return kind.record_types.get(subtype) if subtype and len(kind.record_types) > 1 else usual


FAMILIES = {
    "item": Family("itemtype", "subtype", ITEM_KINDS),
    "transaction": Family("type", "recordtype", TRANSACTION_KINDS),
}
CUSTOM_RECORD = "customrecord"
PLAIN_NAME = re.compile(r"[a-z][a-z0-9_]*")
"""Of a table or column, and safe to write into a query."""

_EVERY_TABLE = "internalId=id internalIdNumber=id externalId externalIdString=externalid isInactive lastModifiedDate"
_ENTITY = "dateCreated entityId email firstName middleName lastName"
_PARTY = f"{_ENTITY} accountNumber category comments creditLimit currency isPerson balance"
_TREE = "name=fullname nameNoHierarchy=name"
# Any other filter of a single record type is taken if the catalog has a field of its name.
_LISTED = {
    "account": "name=fullname number=acctnumber type=accttype displayName=displaynamewithhierarchy description parent",
    "classification": _TREE,
    "contact": f"{_ENTITY} company",
    "customer": f"{_PARTY} balance=balancesearch companyName entityStatus parent salesRep stage=searchstage terms",
    CUSTOM_RECORD: "created lastModified lastModifiedBy name owner parent",
    "department": _TREE,
    "employee": f"{_ENTITY} department subsidiary supervisor",
    "expensecategory": "account=expenseacct",
    "item": """
        class created=createddate department displayName isDropShipItem isFulfillable isLotItem isOnline isSerialItem
        isSpecialOrderItem itemId location manufacturer mpn parent salesDescription=description subType type=itemtype
        upcCode vendorName weight""",
    "job": "dateCreated entityId customer=parent parent status=entitystatus type=jobtype",
    "location": _TREE,
    "subsidiary": _TREE,
    "timebill": "billable=isbillable date=trandate lastModified=lastmodifieddate",
    "transaction": """
        closeDate createdBy currency dateCreated=createddate dueDate employee endDate entity mainName=entity
        memoMain=memo number otherRefNum posting postingPeriod recordType shipDate startDate status terms tranDate
        tranId transactionNumber type voided""",
    "vendor": _PARTY,
}
_COLUMNS = {table: pairs(f"{_EVERY_TABLE} {text}") for table, text in _LISTED.items()}
LINE_COLUMNS = pairs(
    "account=expenseaccount class createdFrom department item location mainLine memo subsidiary taxLine"
)
"""A transaction's filters that look at its lines, of which the main line is one."""
LINE_JOINS = pairs("customer=entity job=entity")
JOIN_ALIASES = pairs("customerMain=entity jobMain=entity vendor=entity")
"""A transaction's joins that are not named after a filter."""
WIDER_THAN_THEIR_FIELD = {"address", "city", "contact", "country", "county", "phone", "state", "zip"}
"""These look at every address, contact or phone number, so a body field of the same name is not their equal."""
TIME_STAMPS = {"lastmodifieddate", "lastmodified", "datecreated", "createddate", "created", "deleteddate"}
CODES = {
    ("account", "type"): ACCOUNT_TYPES,
    ("customer", "stage"): pairs("customer=Customer lead=Lead prospect=Prospect"),
    ("item", "subType"): pairs("forPurchase=Purchase forResale=Resale forSale=Sale"),
    ("transaction", "status"): STATUSES,
    **{(table, "type"): {name: kind.code for name, kind in family.kinds.items()} for table, family in FAMILIES.items()},
}

_FILES = "REST has no files or folders. Keep these calls on SOAP for now, or move them to a RESTlet"
INSTEAD = {
    "entity": "REST has no such record. Search customers, vendors, contacts and employees one by one",
    "file": _FILES,
    "folder": _FILES,
    "note": "REST has no notes. Read the table note with SuiteQL, or use a RESTlet",
    "taxgroup": "REST has no legacy tax. Read the table taxgroup with SuiteQL, or move the account to SuiteTax",
}
"""What to do about a search that has no translation."""


def listed_columns(table: str) -> dict[str, str]:
    return _COLUMNS.get(table) or pairs(_EVERY_TABLE)


def query_by_external_id(record_type: str, external_id: str) -> Sql:
    untracked = re.sub(f"^({'|'.join(TRACKED_ITEMS.values())})", "", record_type)
    for table, family in FAMILIES.items():
        for kind in family.kinds.values():
            if untracked in kind.record_types.values():
                query = f"SELECT id FROM {table} WHERE {family.type_column} = ? AND externalid = ?"  # noqa: S608
                return Sql(query, [kind.code, external_id])
    if not PLAIN_NAME.fullmatch(record_type):
        raise Unfaithful(f"has the externalId {quoted(external_id)}, which REST cannot take in a URL")
    return Sql(f"SELECT id FROM {record_type} WHERE externalid = ?", [external_id])  # noqa: S608 - a plain name
