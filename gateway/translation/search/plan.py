"""A SOAP call that finds records, as a query."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

from gateway.translation.catalog import Shape
from gateway.translation.refusals import Unfaithful, Untranslatable, quoted
from gateway.translation.request import Request
from gateway.translation.rest import Sql
from gateway.translation.search.criteria import Criteria, read_criteria
from gateway.translation.search.deleted import deleted_query
from gateway.translation.search.elements import attributes_of, expect, member, required, text_of
from gateway.translation.search.query import QueryWriter
from gateway.translation.search.select import SelectField, described_type, read_select_field
from gateway.translation.values import read_boolean, read_number

SEARCH_OPERATIONS = {"search", "searchMoreWithId", "getAll", "getDeleted", "getSelectValue"}
_SEARCH_PREFERENCES = ("bodyFieldsOnly", "returnSearchColumns", "pageSize")
T = TypeVar("T")


class SearchOptions(NamedTuple):
    page_size: int = 1000
    with_sublists: bool = False


class SearchPlan(Request):
    """Each method raises Untranslatable for what it cannot read."""

    def record_types(self) -> list[str]:
        """Those whose catalogs the plan itself needs."""
        match self.operation:
            case "search":
                return self.criteria().record_types
            case "getAll":
                return [self._read(self._listed_type)]
            case "getSelectValue":
                return [self._read(lambda: described_type(self))]
        return []

    def describe(self, shapes: Mapping[str, Shape]) -> list[str]:
        """What would be asked of NetSuite. The options, page and search id are read only for what they refuse."""
        self.search_options()
        if self.operation in ("search", "getAll"):
            return [self.query(shapes).q]
        self.page_index()
        if self.operation == "getDeleted":
            return [self.deleted_query(in_utc=self.zone is None).q]
        if self.operation == "getSelectValue":
            field = self.select_field(shapes)
            return [f"the select options of {field.record_type}.{field.path}"]
        self.search_id()
        return [self.operation]

    def criteria(self) -> Criteria:
        return self._read(lambda: read_criteria(self))

    def query(self, shapes: Mapping[str, Shape]) -> Sql:
        if self.operation == "getAll":
            return Sql(f"SELECT id FROM {self._read(self._listed_type)} ORDER BY id", [])  # noqa: S608 - from the WSDL
        return QueryWriter(self, self.criteria(), shapes).query()

    def deleted_query(self, in_utc: bool) -> Sql:
        return self._read(lambda: deleted_query(self, in_utc))

    def select_field(self, shapes: Mapping[str, Shape]) -> SelectField:
        return self._read(lambda: read_select_field(self, shapes))

    def search_id(self) -> str:
        self._read(lambda: expect(self.request, ["searchId", "pageIndex"]))
        return self._read(lambda: self._text("searchId", ""))

    def page_index(self) -> int:
        """0 if it is no page's number."""
        text = self._read(lambda: self._text("pageIndex", "" if self.operation == "searchMoreWithId" else "1"))
        return int(text) if text.isascii() and text.isdigit() and len(text) < 10 else 0

    def search_options(self) -> SearchOptions:
        sent, options = self._preferences("searchPreferences"), SearchOptions()
        self.problems += [f"The preference {name} is not known." for name in sent if name not in _SEARCH_PREFERENCES]
        with self._noting("searchPreferences"):
            size = int(read_number(sent.get("pageSize", "1000"), is_whole=True))
            options = SearchOptions(size, not read_boolean(sent.get("bodyFieldsOnly", "true")))
        self._refuse_if_need_be()
        return options

    def _listed_type(self) -> str:
        expect(self.request, ["record"])
        expect(record := required(self.request, "record"), attributes=["recordType"])
        name = attributes_of(record).get("recordType", "")
        if name not in self.schema.values_of("GetAllRecordType") or name.lower() not in self.schema.records:
            raise Unfaithful(f"has the recordType {quoted(name)}, which getAll does not take. Send a search")
        return name.lower()

    def _text(self, name: str, default: str) -> str:
        return default if (found := member(self.request, name)) is None else text_of(found).strip()

    def _read(self, read: Callable[[], T]) -> T:
        try:
            return read()
        except Unfaithful as error:
            raise Untranslatable(f"The {self.operation} {error}.") from None
