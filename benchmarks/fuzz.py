"""Our own parsers under atheris. Each target may refuse its input, and must otherwise keep a stated promise."""

import posixpath
import subprocess
import sys
from contextlib import suppress
from http.cookies import CookieError, SimpleCookie
from tempfile import TemporaryDirectory
from urllib.parse import parse_qsl, unquote_to_bytes

import atheris
import click
import h11
import httpx

with atheris.instrument_imports(include=["gateway", "gateway_plugins", "tinyhtml5"]):
    from gateway.basics.reasons import Refusal
    from gateway.config.user_map import UserMap
    from gateway.http.cookie_ownership import CookieOwnership
    from gateway.http.cookies import CookieSorter, SetCookie
    from gateway.http.paths import is_under, local_target, readings
    from gateway.logins.jar import Jar
    from gateway.netsuite.http import Answer
    from gateway.netsuite.suitesignon import is_outbound_call, parse_outbound_call, read_verify_answer
    from gateway.proxy.links import LinkMap, LinkRewriter
    from gateway.proxy.rewriting import Changes
    from gateway.wire.chunks import ChunkReader
    from gateway.wire.content import PIECE, Decompressor
    from gateway.wire.repair import repair_head
    from gateway_plugins._reading.html_forms import read_page
    from gateway_plugins._reading.login_forms import AmbiguousForms, find_login_form, has_password_input

WORDS = r"""
    ns_identity suitegate- __Host- Path= Expires= Max-Age= Wed,\x2021\x20Oct\x202037\x2007:28:00\x20GMT /admin %2e
    %2f %25 %u002e %c0%ae oauth_token= &dc= &systemDomain= oauth_problem= <a\x20href= <style> </style> <script>
    </script <!-- --> url( srcset= @import <outboundSso><entityInfo> </entityInfo></outboundSso>
    <ENTITYACCOUNT>1</ENTITYACCOUNT> <ENTITYEMAIL>a@b</ENTITYEMAIL> charset= email,user,password\x0a \xff\xfe
    \x1f\x8b\x08 <form> </form> <input\x20name=p\x20type=password> <input\x20name=u\x20 type=range\x20 type=date\x20
    value= step= dirname= form= action= enctype=multipart/form-data accept-charset= <table> </table> <td> <b> </b> <p>
    <select\x20name=s> <option> <template> <svg> <math> <frameset> <button> <meta\x20http-equiv=refresh\x20content=
    \x0d\x0a Content-Length: Transfer-Encoding: chunked
""".split()
LINKS = LinkMap(b"/PREFIX")
SORTER, OWNERSHIP = CookieSorter(["ns_identity"]), CookieOwnership([])


def cookies(data: bytes) -> None:
    """What is passed on holds no identity cookie, even as the standard library reads it."""
    reserved, rest = SORTER.sort(data)
    passed = b";".join(raw for _, _, raw in OWNERSHIP.owned(rest, reserved, "owner"))
    assert SORTER.sort(passed)[0] == []
    with suppress(CookieError):
        assert "ns_identity" not in SimpleCookie(passed.decode("latin-1"))
    cookie = SetCookie.parse(data)
    assert SetCookie.parse(cookie.for_frames().line())[:2] == cookie[:2]
    Jar().store(cookie, b"/")


def paths(data: bytes) -> None:
    """If a plain decode-and-normalise reaches /admin, one of our readings does."""
    path = b"/" + data
    ours = readings(path)
    naive = posixpath.normpath(b"/" + unquote_to_bytes(path).replace(b"\\", b"/").lstrip(b"/")).lower()
    assert not is_under(naive, b"/admin") or any(is_under(each, b"/admin") for each in ours)
    assert local_target(path)[1:2] not in (b"/", b"\\")


def outbound_call(data: bytes) -> None:
    """The token's parameter is gone from what remains."""
    if is_outbound_call(data):
        remaining = parse_outbound_call(data).remaining_query.decode("latin-1")
        assert "oauth_token" not in dict(parse_qsl(remaining, keep_blank_values=True))


def verify_answer(data: bytes) -> None:
    """WWW-Authenticate and the body: only a 200 for the right account yields a user."""
    header, _, body = data[1:].partition(b"\n")
    headers = httpx.Headers([(b"www-authenticate", header), (b"content-type", header)])
    status = 200 if data[:1] < b"\x80" else 401
    assert read_verify_answer(Answer(status, headers, body), "1").account == "1"
    assert status == 200


def links(data: bytes) -> None:
    """Where the stream is cut changes nothing, and only the prefix is ever added."""
    if len(data) < 3:
        return
    is_css, step, page = data[0] > 127, data[1] % 16 + 1, data[2:]
    whole, cut = (Changes([LinkRewriter(LINKS, "css" if is_css else "html")]) for _ in range(2))
    expected = whole.feed(page, final=True)
    assert (
        b"".join(cut.feed(page[at : at + step]) for at in range(0, len(page), step)) + cut.feed(b"", True) == expected
    )
    if b"PREFIX" not in page and page[:2] not in (b"\xff\xfe", b"\xfe\xff"):
        assert expected.replace(b"/PREFIX", b"") == page
    assert all(len(piece) <= PIECE for piece in Decompressor(b"deflate").feed(page))


def user_map(data: bytes) -> None:
    """A bad file gets a message that starts with its name."""
    for name in ("a.csv", "a.yaml"):
        try:
            UserMap.parse(name, data)
        except ValueError as error:
            assert str(error).startswith(name)


def forms(data: bytes) -> None:
    """Any page can be read and its forms sent. The quick test misses no login, and a login holds the password."""
    for body in (data, b"<form><input type=password name=p>" + data):
        page = read_page(body, "text/html")
        for form in page.forms:
            form.submission({}, {})
        with suppress(AmbiguousForms):
            if login := find_login_form(page):
                assert has_password_input(body) or login.form.page_encoding == "iso-2022-jp"
                assert b"SECRET" in login.submission("ann", "SECRET", {})[0]


def answer_head(data: bytes) -> None:
    """A repaired head is one whole head to h11, and needs no second repair."""
    head, _ = repair_head(b"HTTP/1.1 200 " + data + b"\r\n\r\n")
    reader = h11.Connection(h11.CLIENT)
    reader.send(h11.Request(method="GET", target="/", headers=[("Host", "a")]))
    reader.receive_data(head)
    assert isinstance(reader.next_event(), h11.Response) and reader.trailing_data[0] == b""
    assert repair_head(head)[1] == set()


def chunks(data: bytes) -> None:
    """Where the stream is cut changes nothing."""
    whole, cut = ChunkReader(), ChunkReader()
    body = b"".join(whole.feed(data))
    assert (
        b"".join(piece for at in range(len(data)) if cut.rest is None for piece in cut.feed(data[at : at + 1])) == body
    )
    assert (cut.rest is None, cut.is_sloppy) == (whole.rest is None, whole.is_sloppy)


TARGETS = {
    target.__name__: target
    for target in (cookies, paths, outbound_call, verify_answer, links, user_map, forms, answer_head, chunks)
}


def fuzz_one(name: str, seconds: int) -> None:
    def attempt(data: bytes) -> None:
        with suppress(Refusal):
            TARGETS[name](data)

    with open("words", "w") as dictionary:
        dictionary.writelines(f'"{word}"\n' for word in WORDS)
    atheris.Setup(
        [name, f"-max_total_time={seconds}", "-max_len=600", "-timeout=2", "-dict=words", "-verbosity=1"], attempt
    )
    atheris.Fuzz()


@click.command()
@click.option("--seconds", default=30, help="For each target.")
@click.argument("names", nargs=-1, type=click.Choice(list(TARGETS)))
def main(seconds: int, names: tuple[str, ...]) -> None:
    failed = False
    for name in names or TARGETS:
        with TemporaryDirectory() as folder:
            # libFuzzer ends its process, so each target needs one.
            script = f"import os, benchmarks.fuzz as fuzz; os.chdir({folder!r}); fuzz.fuzz_one({name!r}, {seconds})"
            run = subprocess.run(
                [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False
            )
        lines = [
            line for line in run.stdout.decode(errors="replace").splitlines() if not line.startswith(("#", "INFO", '"'))
        ]
        failed |= bool(run.returncode)
        print(f"{name}: " + "\n".join(lines[-25:] if run.returncode else lines[-1:]), flush=True)
    sys.exit(failed)


if __name__ == "__main__":
    main()
