"""What old servers send, beside what nginx and Chromium make of the same bytes."""

import random
from contextlib import suppress
from unittest.mock import Mock

import h11
import httpx
import pytest
from playwright.sync_api import Error as BrowserError

from gateway.basics.reasons import Refusal
from gateway.config.routes import Timeouts
from gateway.wire.answer_reader import MAX_ANSWER_HEAD
from gateway.wire.app_connection import AppConnection
from gateway.wire.repair import repair_head
from tests.support.chromium import chromium
from tests.support.front_proxies import plain_nginx
from tests.support.gateway import Gateway, route
from tests.support.processes import free_port, wait_until
from tests.wire.test_against_h11 import cut, send_in_pieces

OK = b"HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\n"
LENGTH, CHUNKED = b"Content-Length: 5\r\n", b"Transfer-Encoding: chunked\r\n"
BODY, CHUNKS = b"\r\nhello", b"\r\n5\r\nhello\r\n0\r\n\r\n"
REPAIRED = {
    "bare LF": b"HTTP/1.1 200 OK\nContent-Type: text/plain\nContent-Length: 5\n\nhello",
    "bare LF on one line": OK + b"X-A: b\n" + LENGTH + BODY,
    "bare LF as the blank line": OK + LENGTH + b"\nhello",
    "CR CR LF": OK + b"X-A: b\r\r\n" + LENGTH + BODY,
    "bare LF in chunks": OK + CHUNKED + b"\r\n2\nhe\n3\nllo\n0\n\n",
    "bare LF after chunk data": OK + CHUNKED + b"\r\n5\r\nhello\n0\r\n\r\n",
    "spaces after a chunk size": OK + CHUNKED + b"\r\n5   \r\nhello\r\n0 \r\n\r\n",
    "bare LF in head and chunks": b"HTTP/1.1 200 OK\nTransfer-Encoding: chunked\n\n5 \nhello\n0\n\n",
    "folded": OK + b"X-A: b\r\n\tc\r\n" + LENGTH + BODY,
    "space before a colon": OK + b"Cache-Control : no-cache\r\n" + LENGTH + BODY,
    "space before the length's colon": OK + b"Content-Length : 5\r\n" + BODY,
    "no colon": OK + b"Warning from line 3\r\n" + LENGTH + BODY,
    "no name": OK + b": b\r\n" + LENGTH + BODY,
    "impossible names": OK + b"X A: b\r\nX(\xe9): b\r\n" + LENGTH + BODY,
    "a second status line": OK + b"HTTP/1.1 200 OK\r\n" + LENGTH + BODY,
    "control characters": OK + b"X-A: b\x01\x7fc\r\n" + LENGTH + BODY,
    "one length twice": OK + LENGTH + LENGTH + BODY,
    "a list of one length": OK + b"Content-Length: 5, 5\r\n" + BODY,
    "a length before chunked": OK + b"Content-Length: 99\r\n" + CHUNKED + CHUNKS,
    "a length after chunked": OK + CHUNKED + LENGTH + CHUNKS,
    "a length that is no number": OK + b"Content-Length: -1\r\n" + CHUNKED + CHUNKS,
    "chunked twice": OK + CHUNKED + CHUNKED + CHUNKS,
    "the identity coding": OK + b"Transfer-Encoding: identity\r\n" + LENGTH + BODY,
    "spaces in the status line": b"HTTP/1.1  200  OK\r\n" + LENGTH + BODY,
    "a sloppy interim answer": b"HTTP/1.1 100 Continue\n\n" + OK + LENGTH + BODY,
    "an interim answer with a length": b"HTTP/1.1 100 Continue\r\nContent-Length: 7\r\n\r\n" + OK + LENGTH + BODY,
    "a chunked interim answer": b"HTTP/1.1 100 Continue\r\n" + CHUNKED + b"\r\n" + OK + CHUNKED + CHUNKS,
    "blank lines after an interim answer": b"HTTP/1.1 100 Continue\n\n\n\n" + OK + LENGTH + BODY,
    "blank lines before a sloppy head": b"\r\n\r\n" + OK + b"X-A : b\r\n" + LENGTH + BODY,
    "a space before the status line": b" " + OK + LENGTH + BODY,
    "a status as IIS writes it": b"HTTP/1.1 200.1 OK\r\n" + LENGTH + BODY,
    "no space before the reason": b"HTTP/1.1 200OK\r\n" + LENGTH + BODY,
    "a control character in the reason": b"HTTP/1.1 200 O\x0bK\r\n" + LENGTH + BODY,
    "a version of two digits": b"HTTP/1.10 200 OK\r\n" + LENGTH + BODY,
    "a version without a dot": b"HTTP/2 200 OK\r\n" + LENGTH + BODY,
    "a transfer coding that names none": OK + b"Transfer-Encoding: 8bit\r\n" + LENGTH + BODY,
    "a comma after chunked": OK + b"Transfer-Encoding: Chunked,\r\n" + CHUNKS,
    "a padded chunk size": OK + CHUNKED + b"\r\n" + b"0" * 20 + b"5 \r\nhello\r\n0\r\n\r\n",
}
REFUSED = {
    "lengths that differ": OK + LENGTH + b"Content-Length: 4\r\n" + BODY,
    "a list of lengths that differ": OK + b"Content-Length: 5, 4\r\n" + BODY,
    "lengths that differ, one spaced": OK + LENGTH + b"Content-Length : 4\r\n" + BODY,
    "a length beside one that is no number": OK + LENGTH + b"Content-Length: five\r\n" + BODY,
    "NUL in a value": OK + b"X-A: b\0c\r\n" + LENGTH + BODY,
    "NUL in a line that is no header": OK + b"b\0c\r\n" + LENGTH + BODY,
    "NUL in the reason": b"HTTP/1.1 200 O\0K\r\n" + LENGTH + BODY,
    "a lone CR in the status line": b"HTTP/1.1 200 OK\rSet-Cookie: c=d\r\n" + LENGTH + BODY,
    "a status of four digits": b"HTTP/1.1 2000 OK\r\n" + LENGTH + BODY,
    "almost chunked": OK + b"Transfer-Encoding: chunked;q=1\r\n" + CHUNKS,
    "a lone CR": OK + b"X-A: b\rSet-Cookie: c=d\r\n" + LENGTH + BODY,
    "another transfer coding": OK + b"Transfer-Encoding: gzip, chunked\r\n" + CHUNKS,
    "no status line": b"<p>hello",
}


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream):
    routes = [
        route("app", upstream),
        route("logged", upstream),
        route("linked", upstream, strip_prefix=True, rewrite_links=True),
    ]
    with Gateway(folder, netsuite, routes) as running:
        yield running


def read_strictly(wire):
    reader, events = h11.Connection(h11.CLIENT, 2 * MAX_ANSWER_HEAD), []
    reader.send(h11.Request(method="GET", target="/", headers=[("Host", "a")]))
    while not isinstance(event := reader.next_event(), h11.EndOfMessage):
        reader.receive_data(wire.socket.recv(1 << 16)) if event is h11.NEED_DATA else events.append(event)
    return events


@pytest.mark.parametrize("name", REPAIRED)
def test_a_sloppy_answer_is_relayed_clean_wherever_it_is_cut_and_its_connection_is_dropped(wire, app, name):
    generator = random.Random(name)
    for pieces in [[REPAIRED[name]], *(cut(generator, REPAIRED[name]) for _ in range(4))]:
        app.script = lambda request, pieces=pieces: send_in_pieces(request.socket, pieces)
        wire.send(wire.head(b"/app"))
        head, *body = read_strictly(wire)
        assert (head.status_code, b"".join(each.data for each in body)) == (200, b"hello")
    assert len({each.connection for each in app.seen}) == len(app.seen) == 5


@pytest.mark.parametrize("name", REPAIRED)
@pytest.mark.anyio
async def test_a_sloppy_answer_reads_the_same_when_split_at_any_byte(name):
    answer, readings = REPAIRED[name], set()
    for pieces in [*([answer[:at], answer[at:]] for at in range(1, len(answer))), [bytes([each]) for each in answer]]:
        connection = AppConnection(lambda closed: None)
        connection.connection_made(Mock())
        connection.begin(b"GET", Timeouts())
        for piece in pieces:
            connection.data_received(piece)
        assert connection.complete and connection.repairs, pieces
        readings.add((connection.status, tuple(connection.headers), b"".join(connection.take())))
        connection.close()
    assert [(status, body) for status, _, body in readings] == [(200, b"hello")]


@pytest.mark.parametrize("fold", [b"\r\n ", b"\n\t", b"\r\n\x0b", b"\r\n \r\n "])
def test_a_fold_never_becomes_a_header_of_its_own(wire, app, fold):
    app.sends(OK + b"X-A: b" + fold + b"Set-Cookie: c=d\r\n" + LENGTH + BODY)
    answer = wire.request(b"/app")
    assert (answer.getheader("x-a").split(), answer.getheader("set-cookie")) == (["b", "Set-Cookie:", "c=d"], None)


@pytest.mark.parametrize("name", REFUSED)
def test_an_ambiguous_answer_is_502(wire, app, name):
    app.sends(REFUSED[name])
    assert wire.request(b"/app").why == (502, "app_broken")


@pytest.mark.third_party
def test_whatever_both_nginx_and_chromium_read_is_relayed(tmp_path, gateway, app):
    read_by_both = set()
    with plain_nginx(tmp_path, port := free_port(), gateway, app), chromium(tmp_path / "profile") as browser:
        page = browser.pages[0]
        page.goto(app.origin)
        for name, answer in (REPAIRED | REFUSED).items():
            app.sends(answer, then_hang_up=True)
            try:
                text = page.evaluate("fetch('/', {cache: 'no-store'}).then(answer => answer.text())")
            except BrowserError:
                continue
            assert text == "hello" or name in REFUSED, name
            with suppress(httpx.TransportError):  # nginx passes some of them on as they are.
                if httpx.get(f"http://127.0.0.1:{port}/", trust_env=False).text == text:
                    read_by_both.add(name)
    assert len(read_by_both) >= 8
    # They ignore the coding, and would show a body that really had it as garbage.
    assert read_by_both - REPAIRED.keys() <= {"another transfer coding"}


def test_rules_on_headers_and_cookies_see_the_repaired_line(wire, app):
    lines = [
        b"Set-Cookie : __Host-suitegate-main=stolen",
        b"X-Frame-Options : DENY",
        b"Cache-Control:\n public, max-age=60",
        b"Location :\n\t" + app.origin.encode() + b"/next",
        b"X-Folded: one\n two",
    ]
    app.sends(b"HTTP/1.0 302 Found\n%b\n\n" % b"\n".join(lines), then_hang_up=True)
    answer = wire.request(b"/linked/")
    assert (answer.getheader("set-cookie"), answer.getheader("x-frame-options")) == (None, None)
    assert "public" not in answer.getheader("cache-control")
    assert answer.getheader("location") == f"http://{wire.host.decode()}/linked/next"
    assert answer.getheader("x-folded") == "one two"


def test_an_interim_answer_is_passed_on_once_though_the_next_head_needs_repair(wire, app):
    app.sends(b"HTTP/1.1 103 Hints\r\nLink: </a>\r\n\r\n" + REPAIRED["folded"])
    wire.send(wire.head(b"/app"))
    assert [each.status_code for each in read_strictly(wire)[:-1]] == [103, 200]


def test_clean_chunks_keep_their_connection(wire, app):
    app.sends(OK + CHUNKED + b"\r\n005;a=b\r\nhello\r\n0\r\nX-T: 1\r\n\r\n")
    assert [wire.request(b"/app").body for _ in range(2)] == [b"hello"] * 2
    app.sends(REPAIRED["bare LF"])
    assert [wire.request(b"/app").body for _ in range(2)] == [b"hello"] * 2
    first, second, third, fourth = (each.connection for each in app.seen)
    assert first == second == third != fourth


def test_a_chunk_keeps_the_line_breaks_that_it_begins_and_ends_with(wire, app):
    app.sends(OK + CHUNKED + b"\r\n3\n\na\r\n2\n\r\n\n0\n\n")
    assert wire.request(b"/app").body == b"\na\r\r\n"


@pytest.mark.parametrize("chunks", [b"5\r\nhello!\r\n", b"0x5\r\n", b"-5\r\n", b"5 5\r\n", b"5\rhello\n", b"5" * 9000])
def test_a_broken_chunk_never_ends_cleanly(wire, app, chunks):
    app.sends(OK + CHUNKED + b"\r\n" + chunks + b"hello\r\n0\r\n\r\n")
    with pytest.raises(ConnectionResetError):
        wire.request(b"/app")


@pytest.mark.parametrize("length", [b"unknown", b"", b"+3", b"3;"])
def test_an_answer_with_no_usable_length_ends_when_the_app_hangs_up(wire, app, length):
    app.sends(OK + b"Content-Length: %b\r\n" % length + BODY, then_hang_up=True)
    assert wire.request(b"/app").body == b"hello"


def test_each_kind_of_repair_is_logged_once_for_a_route(gateway, wire, app):
    for name in ("folded", "folded", "one length twice"):
        app.sends(REPAIRED[name])
        wire.request(b"/logged")
    wait_until(lambda: len(gateway.events("answer_repaired", route="logged")) > 1)
    logged = [each["repaired"] for each in gateway.events("answer_repaired", route="logged")]
    assert logged == [["a folded header"], ["more than one framing header"]]


@pytest.mark.parametrize("ending", [b"\r\n", b"\n"])
@pytest.mark.parametrize(("excess", "status"), [(0, 200), (1, 502), (170_000, 502)])
def test_the_limit_on_a_head_holds_to_the_byte(wire, app, ending, excess, status):
    frame = OK + LENGTH + b"X-Big: %b" + ending + b"\r\n"
    app.sends(frame % (b"x" * (MAX_ANSWER_HEAD - len(frame) + 2 + excess)) + b"hello")
    wire.send(wire.head(b"/app"))
    assert read_strictly(wire)[0].status_code == status


@pytest.mark.parametrize("coding", [b"UTF-8", b"none", b"identity", b""])
def test_a_coding_that_is_none_is_read_as_plain(wire, app, coding):
    app.answers(b"Content-Type: text/html", b"Content-Encoding: " + coding, body=b'<a href="/x">')
    assert wire.request(b"/linked/").body == b'<a href="/linked/x">'


def test_a_sloppy_request_is_still_refused(wire, app):
    assert wire.request(b"/app", b"X-A : b").status == 400
    assert app.seen == []


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_head_is_refused_or_becomes_one_that_h11_reads_and_that_needs_no_more_repair(seed):
    generator, repaired = random.Random(seed), 0
    damage = [b"\n", b"\r\n", b"\r", b" ", b"\t", b":", b",", b"\0", b"\x0b", b"\xff", b"5", LENGTH, CHUNKED, b""]
    for _ in range(1000):
        head = OK + b"Set-Cookie: a=b\r\n" + LENGTH
        for _ in range(generator.randint(1, 4)):
            at = generator.randint(5, len(head))
            head = head[:at] + generator.choice(damage) + head[at + generator.randint(0, 2) :]
        try:
            clean, _ = repair_head(head + b"\r\n")
        except Refusal:
            continue
        reader = h11.Connection(h11.CLIENT)
        reader.send(h11.Request(method="GET", target="/", headers=[("Host", "a")]))
        reader.receive_data(clean)
        assert isinstance(reader.next_event(), h11.Response) and reader.trailing_data[0] == b""
        assert repair_head(clean)[1] == set()
        repaired += 1
    assert repaired > 300
