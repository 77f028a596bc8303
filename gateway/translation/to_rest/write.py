"""One record while it is being translated: what its fields, sublists and custom fields all consult and add to."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from gateway.translation.catalog import Shape
from gateway.translation.enums import enum_to_rest
from gateway.translation.pairing import Pair, pair
from gateway.translation.refusals import Unfaithful
from gateway.translation.request import Request
from gateway.translation.rest import Json
from gateway.translation.schema import ComplexType, Element, Field, bare
from gateway.translation.to_rest.sameness import is_same
from gateway.translation.to_rest.writability import is_computed, refuse_if_never_written
from gateway.translation.to_soap import RecordReader
from gateway.translation.values import as_id, value_to_rest


@dataclass
class Part:
    """A record, subrecord or line, while it is being translated."""

    sent: Element
    kind: ComplexType
    shape: Shape
    path: str
    """Names it in messages."""
    stored: Element | None = None
    """What a read of it gives now, if that is known."""
    key: tuple[str, ...] = ()
    """Of a line, the fields by which it is matched with a stored one."""
    is_record: bool = False
    body: Json = field(default_factory=dict)

    def set(self, shape: Shape, value: Any) -> None:
        if shape.name in self.body and not (value is None and self.body[shape.name] is None):
            raise Unfaithful("is given twice, or is also in nullFieldList")
        self.body[shape.name] = value

    def before(self, declared: Field) -> Element | None:
        return None if self.stored is None else self.stored.find(declared.tag)

    def text_of(self, name: str) -> str:
        """As it is sent, or else as it is stored."""
        texts = (each.findtext(f"{{*}}{name}") for each in (self.sent, self.stored) if each is not None)
        return next(filter(None, texts), "")


class Write:
    def __init__(
        self, call: Request, *, is_new: bool, has_source: bool = False, ignores_read_only: bool | None = None
    ) -> None:
        """`ignores_read_only` is the call's preference, if it gives one. Otherwise only an update ignores them."""
        self.call = call
        self.schema = call.schema
        self.ledger = call.ledger
        self.reader = RecordReader(call.schema, call.zone)
        self.is_new = is_new
        self.has_source = has_source
        """The plan has read createdFrom, and makes the record from that."""
        self._ignores_read_only = not is_new if ignores_read_only is None else ignores_read_only
        self.replaced: list[str] = []
        """What REST must replace, since by itself it would merge."""
        self.unwritten: dict[str, None] = {}
        """The read-only fields that were passed over."""
        self.wants_stored = False
        """It has what only a read gives, so the record as it is stored would tell what the app has changed."""

    @contextmanager
    def unless_unchanged(self, element: Element, before: Element | None, soap_type: str) -> Iterator[None]:
        """What cannot be written stands in the way only if the app has changed it."""
        try:
            yield
        except Unfaithful:
            self.wants_stored = True
            if not self.settles_as_unchanged(element, before, soap_type):
                raise

    def settles_as_unchanged(self, element: Element, before: Element | None, soap_type: str) -> bool:
        if is_unchanged := is_same(self.schema, element, before, soap_type):
            self.ledger.settle(element)
        return is_unchanged

    def writable(self, part: Part, declared: Field) -> Pair | None:
        """None for a field that is read-only."""
        refuse_if_never_written(part.kind, declared)
        paired, computed = pair(self.schema, declared, part.shape), is_computed(part.kind, declared)
        if paired is None and not computed:
            raise Unfaithful("has no equal in this account's REST catalog")
        return None if self._is_read_only(part, declared.name, paired.shape if paired else None, computed) else paired

    def writable_custom(self, part: Part, name: str) -> Shape | None:
        """Likewise for a field that only the catalog knows."""
        if (shape := part.shape.fields.get(name.lower())) is None:
            raise Unfaithful("is not in this account's REST catalog")
        return None if self._is_read_only(part, name, shape) else shape

    def replace_list(self, part: Part, shape: Shape) -> None:
        if part.is_record:
            self.replaced.append(shape.name)
        elif not self.is_new:
            raise Unfaithful("is a list inside a line or subrecord, which REST would merge and not replace")

    def value(self, element: Element, soap_type: str, shape: Shape) -> Any:
        text = self.ledger.text(element)
        if soap_type not in self.schema.enums:
            return value_to_rest(bare(soap_type), text, shape, self.call.zone)
        return as_id(enum_to_rest(self.schema, soap_type, text.strip(), shape), shape)

    def _is_read_only(self, part: Part, name: str, shape: Shape | None, computed: bool = False) -> bool:
        is_marked = shape is not None and shape.is_read_only
        if name.lower() in (*part.key, *(part.shape.key or ())) or not (is_marked or computed):
            return False
        if is_marked and not self._ignores_read_only:
            raise Unfaithful("is read-only, and the call does not set ignoreReadOnlyFields")
        self.wants_stored = True
        self.unwritten[f"{part.kind.name}.{name}"] = None
        return True
