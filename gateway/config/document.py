"""YAML as plain data, with the line of every key."""

import io
import re
from dataclasses import dataclass
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import MaxDepthExceededError
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

Location = tuple[str | int, ...]
MAX_DEPTH = 30
MAX_NODES = 500_000
_ODD_INDENT = re.compile(r"^ *([\t\u00a0])[ \t\u00a0]*[^\s#]", re.MULTILINE)
_ODD_SEPARATOR = re.compile(r"^[ -]*\w+:\u00a0", re.MULTILINE)


@dataclass(frozen=True)
class Problem:
    location: Location
    message: str
    line: int = 0

    @property
    def key(self) -> str:
        return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.location).lstrip(".")


class Unreadable(Exception):
    def __init__(self, message: str, line: int = 1) -> None:
        self.problem = Problem((), message, line)


class Document:
    """Scalars stay text, so that an account id or a secret such as 0123 is never read as a number."""

    def __init__(self, text: str) -> None:
        self.problems: list[Problem] = []
        self._lines: dict[Location, int] = {}
        self._nodes_left = MAX_NODES
        root = _compose(text)
        self.data = None if root is None else self._convert(root, ())

    def line_of(self, location: Location) -> int:
        """The line of the nearest part that was written. A single value may stand for a list of one."""
        found: Location = ()
        for part in location:
            if (*found, part) in self._lines:
                found = (*found, part)
            elif part != 0:
                break
        return self._lines.get(found, 1)

    def _convert(self, node: Node, location: Location) -> Any:
        line = node.start_mark.line + 1
        self._lines.setdefault(location, line)
        self._nodes_left -= 1
        if len(location) > MAX_DEPTH or self._nodes_left < 0:
            raise Unreadable(f"is nested over {MAX_DEPTH} levels or has over {MAX_NODES} values; check aliases", line)
        if not str(node.tag).startswith("tag:yaml.org,2002:"):
            raise Unreadable("a value that starts with ! must be in quotes", line)
        if isinstance(node, SequenceNode):
            return [self._convert(item, (*location, index)) for index, item in enumerate(node.value)]
        if isinstance(node, MappingNode):
            return self._convert_mapping(node, location)
        return None if str(node.tag).endswith(":null") else node.value

    def _convert_mapping(self, node: MappingNode, location: Location) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key_node, value_node in node.value:
            key, line = key_node.value, key_node.start_mark.line + 1
            if not isinstance(key, str):
                raise Unreadable('a key must be plain text; put a template in quotes, like "{email}"', line)
            if key == "<<":
                for source in value_node.value if isinstance(value_node, SequenceNode) else [value_node]:
                    if not isinstance(source, MappingNode) or source is node:
                        raise Unreadable("<< must refer to another mapping", line)
                    merged = self._convert(source, (*location, "<<")) | merged
            elif key in own:
                first = self._lines[(*location, key)]
                self.problems.append(Problem((*location, key), f"is repeated; keep it here or on line {first}", line))
            else:
                self._lines[(*location, key)] = line
                own[key] = self._convert(value_node, (*location, key))
        return merged | own


def _compose(text: str) -> Node | None:
    if odd := _ODD_INDENT.search(text):
        kind = "a tab" if odd[1] == "\t" else "a no-break space"
        raise Unreadable(f"is indented with {kind}; YAML needs plain spaces", text.count("\n", 0, odd.start()) + 1)
    if odd := _ODD_SEPARATOR.search(text):
        raise Unreadable("has a no-break space after its key; use a plain one", text.count("\n", 0, odd.start()) + 1)
    yaml = YAML(typ="safe", pure=True)
    yaml.max_depth = MAX_DEPTH + 1  # It counts the root.
    try:
        # Given a string, the library quotes its lines in warnings, and a line may hold a secret.
        root: Node | None = yaml.compose(io.StringIO(text))
    except MaxDepthExceededError as error:
        raise Unreadable(f"is nested over {MAX_DEPTH} levels; check brackets and indentation", _line(error)) from None
    except MarkedYAMLError as error:
        # What it takes for the name of an alias or a tag may be a secret that starts with * or !.
        problem = re.sub(r"(alias|handle) .*", r"\1", str(error.problem))
        advice = "replace the tab with a space" if "\\t" in problem else "check indentation, and quote odd values"
        raise Unreadable(f"is not valid YAML ({problem}); {advice}", _line(error)) from None
    except YAMLError:
        raise Unreadable("has a control character; save the file as plain UTF-8 text") from None
    except AssertionError:
        raise Unreadable("names a YAML version other than 1.1 or 1.2; remove its %YAML line") from None
    except (OverflowError, ValueError):
        raise Unreadable("has a \\U that names no character; put that value in single quotes") from None
    return root


def _line(error: MarkedYAMLError) -> int:
    return int(error.problem_mark.line) + 1 if error.problem_mark else 1
