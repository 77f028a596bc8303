"""`initialize` and `initializeList`: the record that a transform would make, unsaved."""

from collections.abc import Mapping, Sequence

from gateway.translation.catalog import Shape
from gateway.translation.records.plan import Plan
from gateway.translation.records.steps import Step
from gateway.translation.records.transforms import Source
from gateway.translation.references import take_name
from gateway.translation.refusals import TooManyRecords, Unfaithful
from gateway.translation.request import Ledger
from gateway.translation.rest import EXPANDED, Json
from gateway.translation.schema import Element, child
from gateway.translation.targets import Target, type_in_rest, with_ids

INITIALIZE_OPERATIONS = {"initialize", "initializeList"}
MAX_INITIALIZED = 200


class InitializePlan(Plan):
    @property
    def is_read(self) -> bool:
        return True

    def record_types(self) -> list[str]:
        return list(dict.fromkeys(step.target.record_type for step in self.steps({})))

    def steps(self, shapes: Mapping[str, Shape], stored: Sequence[Json | None] = ()) -> list[Step]:
        self.ledger, steps = Ledger(), []
        self.ledger.take(self.request)
        if len(found := self.request.findall("{*}initializeRecord")) > MAX_INITIALIZED:
            raise TooManyRecords(f"At most {MAX_INITIALIZED} records can be initialized in one call.")
        if not found or (len(found) > 1 and not self.is_list):
            self.problems.append(f"The {self.operation} has {len(found)} of initializeRecord.")
        for element in found:
            with self.translating(element, "initializeRecord"):
                steps.append(self._form(element))
        self._refuse_what_is_unread()
        return steps

    def _form(self, element: Element) -> Step:
        self.ledger.take(element)
        for name in ("auxReference", "referenceList"):
            if self._part(element, name) is not None:
                raise Unfaithful(f"has {name}, and REST makes a record from one reference only")
        wanted, reference = child(element, "type"), self._part(element, "reference")
        if wanted is None or reference is None:
            raise Unfaithful("needs a type and a reference")
        take_name(self.ledger, reference)
        source = with_ids(self, reference, Target(type_in_rest(self, self.ledger.attribute(reference, "type"))))
        if source.key is None:
            raise Unfaithful("needs an internalId in its reference, or an externalId of letters, digits, _ and -")
        target = Target(type_in_rest(self, self.ledger.text(wanted).strip()))
        return Step("POST", target, EXPANDED, source=Source(source.key, source.record_type), is_form=True)
