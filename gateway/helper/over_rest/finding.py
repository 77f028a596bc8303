"""One SOAP call that finds records, from its plan to its answer."""

import math
from contextlib import suppress
from functools import partial
from typing import Any

from gateway.helper.call import Call
from gateway.helper.over_rest.account import QueryFailed, RestAccount
from gateway.helper.over_rest.found_records import read_found
from gateway.helper.over_rest.searches import Found, Searches
from gateway.helper.over_rest.select_options import read_options
from gateway.translation.answers import Message, Result
from gateway.translation.refusals import Unfaithful, Untranslatable, quoted
from gateway.translation.search.answers import SearchAnswers
from gateway.translation.search.conditions import is_shown_twice
from gateway.translation.search.deleted import Deleted, read_deleted
from gateway.translation.search.elements import is_custom_filter
from gateway.translation.search.plan import SearchPlan
from gateway.translation.search.tables import FAMILIES
from gateway.translation.targets import Target

MAX_LISTED = 1000
"""Records in the answer to getAll, which has no pages."""
_NO_SUCH_PAGE = Message("INVALID_PAGE_INDEX", "The page index is out of range.")


class Finding:
    def __init__(self, call: Call, plan: SearchPlan) -> None:
        self._call = call
        self._plan = plan
        self._account = RestAccount(call)
        self._shapes = self._account.shapes
        self.answers = SearchAnswers(plan.schema, plan.zone, plan.operation, self._shapes)

    async def run(self) -> bytes:
        operations = {
            "search": self._search,
            "searchMoreWithId": self._search_more,
            "getAll": self._get_all,
            "getDeleted": self._get_deleted,
            "getSelectValue": self._get_select_value,
        }
        try:
            return await operations[self._plan.operation]()
        except QueryFailed as failure:
            return self.answers.failed_search(*failure.messages)

    async def _search(self) -> bytes:
        call, plan = self._call, self._plan
        criteria = await call.work_on(len(call.body), plan.criteria)
        if criteria.table not in FAMILIES:
            await self._account.read_catalog(criteria.record_types)
        elif any(map(is_custom_filter, criteria.filters)):
            for name in criteria.record_types:
                with suppress(Untranslatable):  # A search may name a type whose feature the account has switched off.
                    await self._account.read_catalog([name])
        query, size = await call.work_on(len(call.body), partial(plan.query, self._shapes)), self._page_size()
        records = [(_record_type(criteria.table, row), str(row["id"])) for row in await self._account.rows(query)]
        found = Found(records, size, plan.search_options().with_sublists, plan.script_ids.number_of(criteria.table))
        return await self._page(await Searches(call.caller).keep(found), found, 1)

    async def _search_more(self) -> bytes:
        search_id, index = self._plan.search_id(), self._plan.page_index()
        if not search_id.startswith("WEBSERVICES_") or not (found := await Searches(self._call.caller).find(search_id)):
            raise QueryFailed([Message("INVALID_JOB_ID", "That search id is not yours, or has expired.")])
        if not 0 <= (index - 1) * found.page_size < len(found.records):
            raise QueryFailed([_NO_SUCH_PAGE])
        return await self._page(search_id, found, index)

    async def _get_all(self) -> bytes:
        [record_type] = self._plan.record_types()
        await self._account.read_catalog([record_type])
        if len(rows := await self._account.rows(self._plan.query(self._shapes))) > MAX_LISTED:
            raise QueryFailed([Message("MAX_RCRDS_EXCEEDED", f"There are over {MAX_LISTED} records. Use SuiteQL.")])
        targets = [Target(record_type, str(row["id"])) for row in rows]
        results = await read_found(self._call, self._account, self._plan.schema, targets, with_sublists=True)
        return await self._written({"totalRecords": len(results)}, results, with_sublists=True)

    async def _get_deleted(self) -> bytes:
        size, index, zone = self._page_size(), self._plan.page_index(), self._plan.zone
        total, page = await self._deleted(size, index, in_utc=zone is None)
        if any(is_shown_twice(each.when) for each in page):  # The clocks went back, so only UTC tells the hour.
            total, page = await self._deleted(size, index, in_utc=True)
        return self.answers.deleted_page(_summary(total, size, index), page)

    async def _deleted(self, size: int, index: int, in_utc: bool) -> tuple[int, list[Deleted]]:
        plan = self._plan
        rows = await self._account.rows(plan.deleted_query(in_utc))
        _require_page(index, size, len(rows))
        try:
            page = read_deleted(plan.schema, rows[(index - 1) * size : index * size], None if in_utc else plan.zone)
        except Unfaithful as error:
            raise QueryFailed([Message("UNEXPECTED_ERROR", f"The table deletedrecord {error}.")]) from None
        return len(rows), page

    async def _get_select_value(self) -> bytes:
        await self._account.read_catalog(self._plan.record_types())
        field, size, index = self._plan.select_field(self._shapes), self._page_size(), self._plan.page_index()
        labels, total = await read_options(self._call, field, max(0, index - 1) * size, size)
        _require_page(index, size, total)
        return self.answers.select_values({"totalRecords": total, "totalPages": math.ceil(total / size)}, labels)

    def _page_size(self) -> int:
        if not 5 <= (size := self._plan.search_options().page_size) <= 1000:
            raise QueryFailed([Message("INVALID_SEARCH_PAGE_SIZE", "It must be from 5 to 1000.")])
        return size

    async def _page(self, search_id: str, found: Found, index: int) -> bytes:
        size = found.page_size
        targets = [Target(*each, type_id=found.type_id) for each in found.records[(index - 1) * size : index * size]]
        results = await read_found(self._call, self._account, self._plan.schema, targets, found.with_sublists)
        summary = {**_summary(len(found.records), size, index), "searchId": search_id}
        return await self._written(summary, results, found.with_sublists)

    async def _written(self, summary: dict[str, object], results: list[Result], with_sublists: bool) -> bytes:
        write = partial(self.answers.search_page, summary, results, with_sublists)
        return await self._call.work_on(self._call.received, write)


def _record_type(table: str, row: dict[str, Any]) -> str:
    if (family := FAMILIES.get(table)) is None:
        return table
    if (name := family.record_type(row)) in (None, "customtransaction"):
        kind = quoted(row.get(family.subtype_column) or row.get(family.type_column))
        raise Untranslatable(
            f"The search found the {table} {row['id']} of the type {kind}, which is not translated. "
            "Narrow it with a type filter."
        )
    return str(name)


def _require_page(index: int, size: int, total: int) -> None:
    """The first page is there even if it is empty."""
    if not 0 <= (index - 1) * size < max(1, total):
        raise QueryFailed([_NO_SUCH_PAGE])


def _summary(total: int, size: int, index: int) -> dict[str, object]:
    return {"totalRecords": total, "pageSize": size, "totalPages": math.ceil(total / size), "pageIndex": index}
