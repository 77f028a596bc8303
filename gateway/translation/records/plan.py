"""A whole SOAP call as REST steps. Either every part of it is translated, or it is refused."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto

from gateway.netsuite.xml import local_name
from gateway.translation.catalog import Shape
from gateway.translation.records.steps import Step, step_by_id
from gateway.translation.records.transforms import Source, with_only_the_lines_sent
from gateway.translation.references import names_nothing, reference_to_rest
from gateway.translation.refusals import TooManyRecords, Unfaithful, Untranslatable
from gateway.translation.request import Ledger, Request
from gateway.translation.rest import EXPANDED, Json
from gateway.translation.schema import Element, child, is_absent
from gateway.translation.targets import target_of_record, target_of_reference
from gateway.translation.to_rest.record import record_to_rest
from gateway.translation.to_rest.write import Write
from gateway.translation.values import read_boolean

LIST_LIMITS = {"get": 1000, "add": 200, "update": 100, "upsert": 100, "delete": 200}
OPERATIONS = {*LIST_LIMITS, *(f"{verb}List" for verb in LIST_LIMITS)}
OPERATIONS |= {"attach", "detach", "getServerTime"}
_ITEM_NAMES = {"get": "baseRef", "delete": "baseRef", "attach": "attachReference", "detach": "detachReference"}
# With these values, a call asks for what REST does anyway.
_HONOURED = {
    "warningAsError": False,
    "disableMandatoryCustomFieldValidation": False,
    "disableSystemNotesForCustomFields": False,
    "runServerSuiteScriptAndTriggerWorkflows": True,
}


class _FirstRead(Enum):
    """What may have to be read before a record is written."""

    STORED = auto()
    """The record as it is now, which tells what the app has changed."""
    FORM = auto()
    """The record that its createdFrom would make, which tells the lines that are open."""


class Plan(Request):
    """Made in stages, since each needs something from NetSuite.

    `record_types` says which catalogs to read, `reads_first` says which records, and `steps` then gives the requests.
    """

    @property
    def verb(self) -> str:
        return self.operation.removesuffix("List")

    @property
    def is_list(self) -> bool:
        return self.operation.endswith("List")

    @property
    def is_read(self) -> bool:
        return self.verb == "get"

    def record_types(self) -> list[str]:
        types: list[str] = []
        if self.operation not in OPERATIONS:
            raise Untranslatable(f"The operation {self.operation} has no faithful form in REST.")
        if self.verb in LIST_LIMITS and self.verb != "delete":
            read_target = target_of_reference if self.verb == "get" else target_of_record
            for where, element in self._items():
                with self._noting(where):
                    types.append(read_target(self, element).record_type)
        if self.operation == "getServerTime":
            self.ledger.take(self.request)
            self._refuse_what_is_unread()
        self._refuse_if_need_be()
        return list(dict.fromkeys(types))

    def reads_first(self, shapes: Mapping[str, Shape]) -> list[Step]:
        """Reads of each record that the app seems to have got and sent back, and of each transform's form."""
        return list(self._reads_by_position(shapes).values())

    def steps(self, shapes: Mapping[str, Shape], stored: Sequence[Json | None] = ()) -> list[Step]:
        """`stored` is what `reads_first` found. Without it, all that cannot be written is refused, changed or not."""
        known = dict(zip(self._reads_by_position(shapes), stored, strict=True)) if stored else {}
        self.ledger = Ledger()
        ignores_read_only = None if self.is_read else self._write_preferences()
        steps = []
        for at, (where, element) in enumerate(self._items()):
            with self.translating(element, where):
                if self.verb in ("attach", "detach"):
                    steps.append(self._attachment(element))
                elif self.verb in ("get", "delete"):
                    after_key = EXPANDED if self.verb == "get" else ""
                    steps.append(step_by_id(self.verb.upper(), target_of_reference(self, element), after_key))
                # An upsert of a record that exists is an update, and so is made from nothing.
                elif (record := known.get((at, _FirstRead.STORED))) is None and (source := self._source(element)):
                    write = Write(self, is_new=True, has_source=True, ignores_read_only=ignores_read_only)
                    form = known.get((at, _FirstRead.FORM))
                    steps.append(self._transform(write, element, where, shapes, source, form))
                else:
                    write = Write(self, is_new=self.verb == "add", ignores_read_only=ignores_read_only)
                    steps.append(self._write(write, element, where, shapes, record))
        self._refuse_what_is_unread()
        return steps

    def _reads_by_position(self, shapes: Mapping[str, Shape]) -> dict[tuple[int, _FirstRead], Step]:
        """Translates a copy of the call, only to see what it wants read. The copy's problems are not reported."""
        if self.verb not in ("add", "update", "upsert"):
            return {}
        trial, reads = replace(self, problems=[], ledger=Ledger()), {}
        for at, (where, element) in enumerate(trial._items()):
            with trial._noting(where):
                if source := trial._source(element):
                    target = target_of_record(trial, element)
                    reads[at, _FirstRead.FORM] = Step("POST", target, EXPANDED, source=source, is_form=True)
                if self.verb != "add":
                    step = trial._write(write := Write(trial, is_new=False), element, where, shapes, None)
                    if write.wants_stored:
                        reads[at, _FirstRead.STORED] = step_by_id("GET", step.target, EXPANDED)
        return reads

    def describe(self, shapes: Mapping[str, Shape]) -> list[str]:
        """What would be asked of NetSuite."""
        if self.operation == "getServerTime":
            return [self.operation]
        steps = self.steps(shapes)
        return [f"{each.method} {each.path}" + (f" with {', '.join(each.body)}" if each.body else "") for each in steps]

    def _items(self) -> list[tuple[str, Element]]:
        """Each record or reference of the call, with its name in messages."""
        name = _ITEM_NAMES.get(self.verb, "record")
        found = [each for each in self.request if local_name(each) == name]
        with self._noting(f"The {self.operation}"):
            self.ledger.take(self.request)
            if (reason := child(self.request, "deletionReason")) is not None and is_absent(reason):
                self.ledger.take(reason)
            if not found or (len(found) > 1 and not self.is_list):
                raise Unfaithful(f"has {len(found)} of {name}")
        if len(found) > (limit := LIST_LIMITS.get(self.verb, len(found))):
            raise TooManyRecords(
                f"The maximum number ( {limit} ) of records allowed for this operation has been exceeded."
            )
        return [(name if len(found) == 1 else f"{name}[{at}]", each) for at, each in enumerate(found, 1)]

    def _write(
        self, write: Write, element: Element, where: str, shapes: Mapping[str, Shape], stored: Json | None
    ) -> Step:
        target, kind = target_of_record(self, element), self.schema.type_of(element)
        body = record_to_rest(
            write, element, kind, shapes[target.record_type], where.replace("record", kind.name), stored
        )
        target = target._replace(unwritten=tuple(write.unwritten))
        replaced = _replacing(write.replaced)
        if self.verb == "add" and target.internal_id:
            raise Unfaithful("has an internalId, which a new record cannot choose")
        if self.verb == "upsert" and (target.internal_id or not target.external_id):
            raise Unfaithful("must have an externalId, and no internalId")
        if target.external_id and (self.verb == "add" or target.internal_id):
            if "externalId" in body:
                raise Unfaithful("has an externalId, which is also in nullFieldList")
            body["externalId"] = target.external_id
        if self.verb == "add":
            return Step("POST", target, replaced, body)
        return step_by_id("PATCH" if self.verb == "update" else "PUT", target, replaced, body)

    def _source(self, record: Element) -> Source | None:
        """What a new record is made from. An update makes none."""
        if self.verb == "update":
            return None
        if (element := child(record, "createdFrom")) is None or names_nothing(self.ledger, element):
            return None
        return Source.of(reference_to_rest(self.ledger, element))

    def _transform(
        self,
        write: Write,
        element: Element,
        where: str,
        shapes: Mapping[str, Shape],
        source: Source,
        form: Json | None,
    ) -> Step:
        step = self._write(write, element, where, shapes, form)
        if form is None:  # Its lines are unknown, so nothing may be saved. Asking again gives NetSuite's reason.
            return Step("POST", step.target, body=step.body, source=source, is_form=True)
        body, replaced = with_only_the_lines_sent(step.body or {}, write.replaced, form)
        if step.target.external_id:
            body["externalId"] = step.target.external_id
        return Step("POST", step.target, _replacing(replaced), body, source=source)

    def _attachment(self, element: Element) -> Step:
        self.ledger.take(element)
        holder = self._part(element, "attachTo" if self.verb == "attach" else "detachFrom")
        contact, role = self._part(element, "contact"), self._part(element, "contactRole")
        held = self._part(element, f"{self.verb}edRecord") if contact is None else contact
        if holder is None or held is None:
            raise Unfaithful("does not name two records")
        other = target_of_reference(self, held, "" if contact is None else "contact", may_be_file=True)
        if other.record_type not in ("contact", "file") or other.key is None:
            raise Unfaithful(f"names a {other.record_type}, and REST takes only a contact or a file, by a plain id")
        body = {}
        if role is not None and not names_nothing(self.ledger, role):
            if not (role_id := self.ledger.attribute(role, "internalId")):
                raise Unfaithful("has a contactRole with no internalId")
            body = {"role": {"id": role_id}}
        return step_by_id(
            "POST", target_of_reference(self, holder), f"/!{self.verb}/{other.record_type}/{other.key}", body
        )

    def _part(self, parent: Element, name: str) -> Element | None:
        """None also for one that a client wrote out as nil or empty."""
        if (found := child(parent, name)) is None or not is_absent(found):
            return found
        self.ledger.take(found, "internalId", "externalId", "type")
        return None

    def _write_preferences(self) -> bool | None:
        """Refuses those that REST cannot honour. Returns ignoreReadOnlyFields, if it is given."""
        ignores_read_only = None
        for name, text in self._preferences("preferences").items():
            with self._noting(f"The preference {name}"):
                if name == "ignoreReadOnlyFields":
                    ignores_read_only = read_boolean(text)
                elif _HONOURED.get(name) is not read_boolean(text):
                    raise Unfaithful(f"is {text}, which REST cannot honour")
        return ignores_read_only


def _replacing(names: list[str]) -> str:
    return f"?replace={','.join(names)}" if names else ""
