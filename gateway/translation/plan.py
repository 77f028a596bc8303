"""A whole SOAP call as REST steps. Either every part of it is translated, or it is refused."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from gateway.netsuite.xml import local_name
from gateway.translation.catalog import Shape
from gateway.translation.references import names_nothing, reference_to_rest
from gateway.translation.refusals import Unfaithful, Untranslatable
from gateway.translation.request import Ledger, Request
from gateway.translation.schema import Element, child, is_absent
from gateway.translation.steps import EXPANDED, Step, step_by_id
from gateway.translation.targets import target_of_record, target_of_reference
from gateway.translation.to_rest import Json, RecordWriter
from gateway.translation.transforms import Source, with_only_the_lines_sent
from gateway.translation.values import read_boolean

LIST_LIMITS = {"get": 1000, "add": 200, "update": 100, "upsert": 100, "delete": 200}
OPERATIONS = {*LIST_LIMITS, *(f"{verb}List" for verb in LIST_LIMITS)}
OPERATIONS |= {"attach", "detach", "getServerTime"}
# With these values, a call asks for what REST does anyway.
_HONOURED = {
    "warningAsError": False,
    "disableMandatoryCustomFieldValidation": False,
    "disableSystemNotesForCustomFields": False,
    "runServerSuiteScriptAndTriggerWorkflows": True,
}


class TooManyRecords(Exception):
    pass


class Plan(Request):
    """Made in stages, since each needs something from NetSuite.

    `record_types` says which catalogs to read, `reads_first` says which records, and `steps` then gives the requests.
    """

    @property
    def verb(self) -> str:
        return self.operation.removesuffix("List")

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
        ignores_read_only, steps = self.verb != "get" and self._write_preferences(), []
        for at, (where, element) in enumerate(self._items()):
            with self.translating(element, where):
                if self.verb in ("attach", "detach"):
                    steps.append(self._attachment(element))
                elif self.verb in ("get", "delete"):
                    after_key = EXPANDED if self.verb == "get" else ""
                    steps.append(step_by_id(self.verb.upper(), target_of_reference(self, element), after_key))
                else:
                    record = known.get((at, "stored"))
                    source = self._source(element) if self.verb != "update" and record is None else None
                    writer = RecordWriter(self, self.verb == "add" or source is not None, ignores_read_only)
                    if source:
                        steps.append(self._transform(writer, element, where, shapes, source, known.get((at, "form"))))
                    else:
                        steps.append(self._write(writer, element, where, shapes, record))
        self._refuse_what_is_unread()
        return steps

    def _reads_by_position(self, shapes: Mapping[str, Shape]) -> dict[tuple[int, str], Step]:
        """Translates a copy of the call, only to see what it wants read. The copy's problems are not reported."""
        trial, reads = replace(self, problems=[], ledger=Ledger()), {}
        for at, (where, element) in enumerate(trial._items() if self.verb in ("add", "update", "upsert") else ()):
            with trial._noting(where):
                if self.verb != "update" and (source := trial._source(element)):
                    reads[at, "form"] = Step(
                        "POST", target_of_record(trial, element), EXPANDED, source=source, is_form=True
                    )
                if self.verb != "add":
                    step = trial._write(writer := RecordWriter(trial, is_new=False), element, where, shapes, None)
                    if writer.wants_stored:
                        reads[at, "stored"] = step_by_id("GET", step.target, EXPANDED)
        return reads

    def describe(self, shapes: Mapping[str, Shape]) -> list[str]:
        """What would be asked of NetSuite."""
        if self.operation == "getServerTime":
            return [self.operation]
        steps = self.steps(shapes)
        return [f"{each.method} {each.path}" + (f" with {', '.join(each.body)}" if each.body else "") for each in steps]

    def _items(self) -> list[tuple[str, Element]]:
        name = {"get": "baseRef", "delete": "baseRef", "attach": "attachReference", "detach": "detachReference"}.get(
            self.verb, "record"
        )
        found = [each for each in self.request if local_name(each) == name]
        with self._noting(f"The {self.operation}"):
            self.ledger.take(self.request)
            if (reason := child(self.request, "deletionReason")) is not None and is_absent(reason):
                self.ledger.take(reason)
            if not found or (len(found) > 1 and self.verb == self.operation):
                raise Unfaithful(f"has {len(found)} of {name}")
        if len(found) > (limit := LIST_LIMITS.get(self.verb, len(found))):
            raise TooManyRecords(
                f"The maximum number ( {limit} ) of records allowed for this operation has been exceeded."
            )
        return [(name if len(found) == 1 else f"{name}[{at}]", each) for at, each in enumerate(found, 1)]

    def _write(
        self, writer: RecordWriter, element: Element, where: str, shapes: Mapping[str, Shape], stored: Json | None
    ) -> Step:
        target, kind = target_of_record(self, element), self.schema.type_of(element)
        body = writer.record(element, kind, shapes[target.record_type], where.replace("record", kind.name), stored)
        target = target._replace(unwritten=tuple(writer.unwritten))
        replaced = _replacing(writer.replaced)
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
        if (element := child(record, "createdFrom")) is None or names_nothing(self.ledger, element):
            return None
        return Source.of(reference_to_rest(self.ledger, element))

    def _transform(
        self,
        writer: RecordWriter,
        element: Element,
        where: str,
        shapes: Mapping[str, Shape],
        source: Source,
        form: Json | None,
    ) -> Step:
        writer.takes_source = True
        step = self._write(writer, element, where, shapes, form)
        if form is None:  # Its lines are unknown, so nothing may be saved. Asking again gives NetSuite's reason.
            return Step("POST", step.target, body=step.body, source=source, is_form=True)
        body, replaced = with_only_the_lines_sent(step.body or {}, writer.replaced, form)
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
