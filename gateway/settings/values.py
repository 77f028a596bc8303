"""The kinds of value in gateway.yaml. No message here repeats a value that could be a secret."""

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    PlainValidator,
    ValidationInfo,
    model_validator,
)
from pydantic_core import CoreSchema

from gateway.people.user import Template as _Template
from gateway.settings.text import decode_text, read_file

T = TypeVar("T")
MAX_SECRET_FILE = 64 * 1024


@dataclass
class Loading:
    """What validators share while one config is read."""

    folder: Path
    connection_names: list[str] = field(default_factory=list)
    files: dict[Path, bytes | None] = field(default_factory=dict)
    """Every file that was read, with its content, so that a change can be noticed."""
    key_advice: dict[str, str] = field(default_factory=dict)

    def read(self, name: str | Path, limit: int) -> bytes:
        path = self.folder / name
        self.files[path] = None
        content = self.files[path] = read_file(path, limit)
        return content


def loading(info: ValidationInfo) -> Loading:
    return info.context if isinstance(info.context, Loading) else Loading(Path())


def suggest(word: str, choices: Iterable[str]) -> str:
    lowered = {choice.lower(): choice for choice in choices}
    if close := get_close_matches(word.lower().replace("-", "_"), lowered, 1):
        return f"did you mean {lowered[close[0]]}?"
    return f"use one of: {', '.join(lowered.values()) or '(none)'}"


class Settings(BaseModel):
    """A section of gateway.yaml. Unknown keys are errors, and a field's docstring is its documentation."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, validate_default=True)

    @model_validator(mode="before")
    @classmethod
    def _advise_on_unknown_keys(cls, data: Any, info: ValidationInfo) -> Any:
        if isinstance(data, dict):
            for key in data.keys() - cls.model_fields.keys():
                loading(info).key_advice[key] = suggest(key, cls.model_fields)
        return {} if data is None else data


def default(value: Any) -> Any:
    """A default written as a user would write it, such as "20m". It is validated like their input."""
    return Field(default=value)


class SecretText:
    """Keeps a secret out of logs and tracebacks."""

    __slots__ = ("_text",)

    def __init__(self, text: str) -> None:
        self._text = text

    def reveal(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return "<secret>"


class _SecretSource(BaseModel):
    """Where a secret is kept: give one of the two keys."""

    model_config = ConfigDict(extra="forbid", title="SecretSource")
    env: str = ""
    file: str = ""


def _read_secret(value: Any, info: ValidationInfo) -> SecretText:
    match value:
        case SecretText():
            return value
        case str():
            if re.fullmatch(r"\$\{\w+\}", value):
                raise ValueError("${NAME} is not expanded; write {env: NAME}")
            text = value
        case {"env": str(name), **rest} if not rest:
            if not (text := os.environ.get(name, "").strip("\r\n")):
                raise ValueError(f"the environment variable {name} is not set; set it, or use {{file: PATH}}")
        case {"file": str(name), **rest} if not rest:
            lines = decode_text(loading(info).read(name, MAX_SECRET_FILE)).splitlines()
            if not (text := "\n".join(line for line in lines if line.strip())):
                raise ValueError(f"the file {name} is empty; put the secret in it")
            if text != text.strip():
                raise ValueError(f"the secret in {name} starts or ends with a space; remove it, or use {{env: NAME}}")
        case _:
            raise ValueError("must be text, {env: NAME} or {file: PATH}")
    if not text.strip():
        raise ValueError("is empty; give the secret as text, {env: NAME} or {file: PATH}")
    return SecretText(text)


def _strong(secret: SecretText) -> SecretText:
    text = secret.reveal()
    repeats_itself = text in (text + text)[1:-1]  # Only repeats, such as abcabc, are found there.
    placeholder = any(word in text.lower().replace("-", "").replace("_", "") for word in ("changeme", "replaceme"))
    if len(text) < 32 or len(set(text)) < 8 or repeats_itself or placeholder:
        raise ValueError("is too weak; use 32 or more random characters, such as from `openssl rand -hex 32`")
    return secret


def _quantity(units: dict[str, float], example: str, may_be_zero: bool = False) -> Callable[[Any], float]:
    def parse(value: Any) -> float:
        match = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?([a-z]*)", str(value).strip().lower())
        if not match or match[2] not in units or not (float(match[1]) or may_be_zero):
            raise ValueError(f"must {'' if may_be_zero else 'be above zero and '}look like {example}")
        return float(match[1]) * units[match[2]]

    return parse


_TIME_UNITS = {"": 1, "ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_seconds = _quantity(_TIME_UNITS, "30s, 20m or 12h")
_seconds_or_zero = _quantity(_TIME_UNITS, "0, 10s or 1m", may_be_zero=True)
_BYTE_UNITS: dict[str, float] = {"": 1, "b": 1} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("kmgt", 1)
    for suffix, base in (("b", 1000), ("ib", 1024), ("", 1024))
}
_bytes = _quantity(_BYTE_UNITS, "64KiB, 100MB or 10GB")


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _address(value: Any) -> Address:
    match = re.fullmatch(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+)):(\d{1,5})", str(value))
    if not match or not 0 < int(match[3]) < 65536:
        raise ValueError("must be a host and port, such as 127.0.0.1:8080")
    return Address(match[1] or match[2], int(match[3]))


def _existing_file(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str):
        raise ValueError("must be the path of a file")
    loading(info).read(value, 4 * 1024 * 1024)
    return loading(info).folder / value


def _credential(value: Any, info: ValidationInfo) -> _Template:
    if isinstance(value, dict) and value.keys() & {"env", "file"}:
        return _Template(_read_secret(value, info).reveal().replace("{", "{{").replace("}", "}}"))
    return _any_template(value)


def _any_template(value: Any) -> _Template:
    if not isinstance(value, str):
        raise ValueError('must be text; put a template in quotes, like "{email}"')
    return _Template(value)


def _template(value: Any) -> _Template:
    template = _any_template(value)
    if "app_password" in template.fields:
        raise ValueError("{app_password} may be used only as the password of a login plugin, such as form_login")
    return template


def matching(pattern: str, expected: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text, re.ASCII):
            raise ValueError(f"must be {expected}")
        return text

    return AfterValidator(check)


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


class _OneOrMore(BeforeValidator):
    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        several = handler(schema)
        return {"anyOf": [several, several["items"]]}


HTTP_TOKEN = r"[A-Za-z0-9!#$%&'*+.^_`|~-]+"  # noqa: S105 - the grammar of header and cookie names

AnyCase = BeforeValidator(lambda value: value.upper() if isinstance(value, str) else value)
Many = Annotated[tuple[T, ...], _OneOrMore(as_list)]
Some = Annotated[tuple[T, ...], Field(min_length=1), _OneOrMore(as_list)]
Secret = Annotated[SecretText, PlainValidator(_read_secret, json_schema_input_type=str | _SecretSource)]
StrongSecret = Annotated[Secret, AfterValidator(_strong)]
Seconds = Annotated[float, PlainValidator(_seconds, json_schema_input_type=str | float)]
SecondsOrZero = Annotated[float, PlainValidator(_seconds_or_zero, json_schema_input_type=str | float)]
Size = Annotated[int, PlainValidator(lambda value: int(_bytes(value)), json_schema_input_type=str | int)]
Count = Annotated[int, Field(ge=1)]
ListenAddress = Annotated[Address, PlainValidator(_address, json_schema_input_type=str)]
File = Annotated[Path, PlainValidator(_existing_file, json_schema_input_type=str)]
Template = Annotated[_Template, PlainValidator(_template, json_schema_input_type=str)]
Credential = Annotated[_Template, PlainValidator(_credential, json_schema_input_type=str | _SecretSource)]
Name = Annotated[str, matching(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}", "at most 40 letters, digits, - and _")]
CustomField = Annotated[str, matching(r"\w+", "a field id such as custentity_dept"), AfterValidator(str.lower)]
