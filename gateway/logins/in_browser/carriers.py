"""The one request that takes the password to the app."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import pydantic
from pydantic import BaseModel

from gateway.logins.in_browser.fields import Encoding, Field, read_fields
from gateway.logins.in_browser.shapes import Shape, last_name, lasting_marks, lasting_path, login_marks, query_pairs
from gateway.plugin import BrowserLoginPlugin
from gateway.routing.request import ClientRequest
from gateway.wire.answer import Answer
from gateway.wire.content import header

_PASSED_ON = (307, 308)


class Place(BaseModel, frozen=True):
    method: str
    path: str
    is_page_load: bool
    media_type: str
    encoding: Encoding
    field: str
    marks: frozenset[str]
    """Of its query, and of a script's body, for apps that have one path for everything."""


class Reply(BaseModel, frozen=True):
    """How the app answered it."""

    status: int
    sets_cookie: bool

    @classmethod
    def of(cls, answer: Answer) -> Self:
        return cls(
            status=302 if answer.status in (301, 303) else answer.status,
            sets_cookie=bool(header(answer, b"set-cookie")),
        )

    def is_like(self, success: "Reply") -> bool:
        return self.status == success.status and (self.sets_cookie or not success.sets_cookie)


class Carrier(BaseModel):
    place: Place
    written: str = pydantic.Field(repr=False)
    """The password's bytes as the browser wrote them there, in Latin-1. Using them again needs no guess at escaping."""
    has_user: bool
    reply: Reply | None = None


@dataclass
class Posted:
    """A request with its fields."""

    request: ClientRequest
    fields: list[Field]
    words: BrowserLoginPlugin

    @classmethod
    def read(cls, request: ClientRequest, body: bytes, words: BrowserLoginPlugin) -> Self:
        return cls(request, read_fields(body, request.fields.get(b"content-type", b"")), words)

    def place_of(self, field: Field, form: Shape) -> Place:
        request, path = self.request, self.request.path.decode("latin-1")
        query = query_pairs(request.query.decode("latin-1"))
        is_called_login = self.words.says_login(last_name(path)) or (request.is_page_load and form.says_login)
        marks = login_marks(query, self.words) if is_called_login else lasting_marks(query)
        if not request.is_page_load:
            others = ((each.name, each.text) for each in self.fields if each.raw != field.raw and each.raw)
            marks |= login_marks(others, self.words)
        media_type = request.fields.get(b"content-type", b"").partition(b";")[0].strip().lower()
        return Place(
            method=request.method.decode("latin-1"),
            path=lasting_path(path),
            is_page_load=request.is_page_load,
            media_type=media_type.decode("latin-1")[:100],
            encoding=field.encoding,
            field=field.name,
            marks=marks,
        )

    def carrier_of(self, password: str, user: str, charsets: Sequence[str], form: Shape) -> Carrier | None:
        readings = {field: field.readings(charsets) for field in self.fields}
        holding = [field for field, texts in readings.items() if texts & {password, password.strip() or password}]
        # A password may be the same as the name, and a script may copy it to a second field.
        own = [field for field in holding if f"password {field.name}" in form.inputs]
        if not (chosen := own or [field for field in holding if not self.words.names_user(field.name)] or holding):
            return None
        has_user = any(user.strip() in texts or user in texts for texts in readings.values())
        return Carrier(
            place=self.place_of(chosen[-1], form), written=chosen[-1].raw.decode("latin-1"), has_user=has_user
        )


def the_login(carriers: Sequence[Carrier], form: Shape, has_user: bool, words: BrowserLoginPlugin) -> Carrier | None:
    """None unless one stands out. The page's scripts may also have sent the password elsewhere."""
    signs: list[Callable[[Carrier], object]] = [
        lambda each: each.place.is_page_load,
        lambda each: form.has_action and each.place.path == form.path,
        lambda each: words.says_login(last_name(each.place.path)),
        lambda each: any(words.says_login(mark) for mark in each.place.marks),
        lambda each: each.has_user or not has_user,
    ]
    left = [each for each in carriers if each.reply and each.reply.status not in _PASSED_ON]
    left = [each for each in left if any(sign(each) for sign in signs)]
    for sign in signs:  # The strongest comes first. One that fits none of them is passed over.
        left = list(filter(sign, left)) or left
    return left[0] if len(left) == 1 else None
