"""A sublist: whether REST is to merge or replace it, and which stored line each of its lines means."""

from collections.abc import Hashable, Iterator

from gateway.netsuite.xml import local_name
from gateway.translation.catalog import Shape
from gateway.translation.pairing import Pair
from gateway.translation.refusals import Unfaithful
from gateway.translation.schema import ComplexType, Element, Field, is_absent
from gateway.translation.to_rest.sameness import meaning
from gateway.translation.to_rest.sublist_keys import may_have_key, shared_key
from gateway.translation.to_rest.write import Part, Write
from gateway.translation.values import read_boolean


def require_only_lines(element: Element, paired: Pair) -> None:
    for each in element:
        if paired.line is None or each.tag != paired.line.tag:
            hint = ". SOAP has replaceAll as an attribute" if local_name(each) == "replaceAll" else ""
            raise Unfaithful(f"holds {local_name(each)[:60]}, which is no line, or is in the wrong namespace{hint}")


def lines_of(
    write: Write, part: Part, element: Element, declared: Field, line: ComplexType, shape: Shape
) -> Iterator[Part]:
    key, before = shared_key(declared.name, line, shape), part.before(declared)
    if not _merges(write, element, declared, line, shape):
        if not key and declared.name in write.reader.incomplete:
            raise Unfaithful("cannot be replaced, since its lines have values that a read leaves out")
        write.replace_list(part, shape)
    # Replaced or merged, a line whose key matches keeps the values that are not sent.
    stored = {_identity(write, each, line, key): each for each in (() if before is None else before)}
    stored.pop((), None)  # A line with no key matches none.
    for at, each in enumerate(element, 1):
        was = stored.get(_identity(write, each, line, key)) if stored else None
        yield Part(each, line, shape, f"{part.path}.{declared.name}[{at}]", was, key)


def _identity(write: Write, element: Element, line: ComplexType, key: tuple[str, ...]) -> Hashable:
    fields = (each for each in line.fields.values() if each.name.lower() in key)
    found = ((each, element.find(each.tag)) for each in fields)
    return tuple(
        (each.name, meaning(write.schema, value, each.type))
        for each, value in found
        if value is not None and not is_absent(value)
    )


def _merges(write: Write, element: Element, declared: Field, line: ComplexType, shape: Shape) -> bool:
    default = write.schema.types[declared.type].attributes.get("replaceAll") or "true"
    if read_boolean(write.ledger.attribute(element, "replaceAll") or default):
        return False
    if not may_have_key(declared.name, line, shape):
        return False
    if not (write.is_new or shared_key(declared.name, line, shape)):
        raise Unfaithful(
            'has replaceAll="false", and REST is not known to match its lines as SOAP does. '
            'Send every line, with replaceAll="true"'
        )
    return True
