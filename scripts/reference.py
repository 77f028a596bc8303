"""Rewrites the generated part of two pages in docs/ from the config models and the refusal reasons."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gateway.basics.reasons import Reason
from gateway.config.schema import json_schema

DOCS = Path(__file__).parents[1] / "docs"
MARK = "<!-- scripts/generate-docs writes everything below this line. -->\n"
_NOT_SECTIONS = ("_SecretSource", "PluginUse")


def configuration() -> str:
    schema = json_schema()
    definitions = schema["$defs"]
    sections = [("Top level", schema), *_nested(schema, definitions, "")]
    plugins_by_settings: dict[str, list[str]] = {}
    for name, plugin in definitions["PluginUse"]["anyOf"][0]["properties"].items():
        plugins_by_settings.setdefault(next(_references(plugin)), []).append(name)
    for settings, names in plugins_by_settings.items():
        if "properties" in definitions[settings]:
            sections.append((f"routes.identity.{', '.join(names)}", definitions[settings]))
    return "".join(_table(title, section) for title, section in sections)


def troubleshooting() -> str:
    rows = "".join(f"| `{reason.name}` | {reason.status} | {reason.remedy} |\n" for reason in Reason)
    return f"\n| Reason | Status | Cause and fix |\n|---|---|---|\n{rows}"


def pages() -> dict[Path, str]:
    generated = {DOCS / "configuration.md": configuration(), DOCS / "troubleshooting.md": troubleshooting()}
    return {path: path.read_text().partition(MARK)[0] + MARK + text for path, text in generated.items()}


def _nested(section: dict[str, Any], definitions: dict[str, Any], prefix: str) -> Iterator[tuple[str, dict[str, Any]]]:
    seen = set(_NOT_SECTIONS)
    for key, field in section["properties"].items():
        for name in _references(field):
            if name not in seen:
                seen.add(name)
                yield prefix + key, definitions[name]
                yield from _nested(definitions[name], definitions, f"{prefix}{key}.")


def _references(node: Any) -> Iterator[str]:
    if isinstance(node, dict):
        if "$ref" in node:
            yield node["$ref"].rpartition("/")[2]
        node = list(node.values())
    if isinstance(node, list):
        for item in node:
            yield from _references(item)


def _table(title: str, section: dict[str, Any]) -> str:
    rows = []
    for key, field in section["properties"].items():
        value = field.get("default")
        default = "" if value in (None, [], {}) else f"`{value if isinstance(value, str) else json.dumps(value)}`"
        choices = f" One of {', '.join(f'`{each}`' for each in field['enum'])}." if "enum" in field else ""
        required = key in section.get("required", ())
        rows.append(f"| `{key}` | {'required' if required else default} | {field['description']}{choices} |\n")
    return f"\n## {title}\n\n| Key | Default | Meaning |\n|---|---|---|\n{''.join(rows)}"


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text)
