"""Random messages, cut at random points, must mean to h11 after the gateway what they meant to h11 before it."""

import contextlib
import itertools
import random
import socket
import string
import time

import h11
import pytest

from tests.support.gateway import Gateway, route
from tests.support.wire import Wire

pytestmark = pytest.mark.parametrize("seed", range(6))
VALUE_BYTES = bytes([*range(33, 127), *range(128, 256)])


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream):
    with Gateway(folder, netsuite, [route("app", upstream, framing=False)]) as running:
        yield running


def random_headers(generator):
    def one():
        name = "X-" + "".join(generator.choices(string.ascii_letters + "_.-", k=generator.randint(8, 12)))
        words = [
            bytes(generator.choices(VALUE_BYTES, k=generator.randint(1, 30))) for _ in range(generator.randint(0, 3))
        ]
        return b"%b:%b%b\r\n" % (name.encode(), generator.choice([b"", b" ", b"\t "]), b" ".join(words))

    return b"".join(one() for _ in range(generator.randint(0, 8)))


def random_body(generator, framing):
    """The end of the head, and the body. Bodies hold text that looks like HTTP."""
    size = generator.choice([0, 1, 50, 3000, 70_000, 600_000])
    body = (b"0\r\n\r\nHTTP/1.1 200 OK\r\n\r\n" + generator.randbytes(size))[:size]
    if framing == "length":
        return b"Content-Length: %d\r\n\r\n%b" % (size, body)
    if framing == "chunked":
        chunks = [
            b"%X%b\r\n%b\r\n" % (len(part), generator.choice([b"", b";a=b"]), part) for part in cut(generator, body)
        ]
        return b"Transfer-Encoding: chunked\r\n\r\n%b0\r\n%b\r\n" % (
            b"".join(chunks),
            generator.choice([b"", b"X-T: 1\r\n"]),
        )
    return b"\r\n" + (body if framing == "close" else b"")


def cut(generator, data):
    points = {generator.randint(0, min(len(data), generator.choice([20, 400, len(data)]))) for _ in range(6)}
    edges = sorted({0, len(data), *points, max(0, len(data) - generator.randint(0, 6))})
    return [data[start:end] for start, end in itertools.pairwise(edges)]


def send_in_pieces(connection, pieces):
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for piece in pieces:
        connection.sendall(piece)
        time.sleep(0.0005)


def meaning(receive, answering=None):
    """The start line, our random headers and the body, as h11 reads them."""
    reader = h11.Connection(h11.CLIENT if answering else h11.SERVER)
    if answering:
        reader.send(h11.Request(method=answering, target="/", headers=[("Host", "a")]))
    heads, body = [], b""
    while not isinstance(event := reader.next_event(), h11.EndOfMessage):
        if event is h11.NEED_DATA:
            reader.receive_data(receive())
        elif isinstance(event, h11.Data):
            body += event.data
        else:
            start = (event.status_code, event.reason) if answering else (event.method, event.target)
            ours = (b"X-Forwarded-", b"X-Remote-User")
            heads.append(
                (
                    start,
                    [
                        each
                        for each in event.headers.raw_items()
                        if each[0][:2] == b"X-" and not each[0].startswith(ours)
                    ],
                )
            )
    return heads, body


def from_bytes(data):
    return iter([data, b""]).__next__


def test_requests_and_answers_keep_their_meaning_on_reused_connections(wire, app, seed):
    generator = random.Random(seed)
    for _ in range(40):
        method = generator.choice([b"GET", b"HEAD", b"POST", b"PUT", b"PROPFIND", b"VERSION-CONTROL"])
        target = b"/app/a%2F" + "".join(generator.choices("abc;=?&+", k=12)).encode()
        request = wire.head(target, method=method)[:-2] + random_headers(generator)
        request += random_body(generator, generator.choice(["none", "length", "chunked"]))

        status = generator.choice([200, 201, 204, 304, 404, 500])
        framing = "none" if status in (204, 304) else generator.choice(["length", "chunked", "close"])
        answer = b"HTTP/1.1 %d Some Reason\r\n%b%b" % (
            status,
            random_headers(generator),
            random_body(generator, framing),
        )
        if method == b"HEAD":
            answer = answer[: answer.index(b"\r\n\r\n") + 4]
        if generator.random() < 0.2:
            answer = b"HTTP/1.1 103 Hints\r\n%b\r\n%b" % (random_headers(generator), answer)
        pieces, arrived = cut(generator, answer), []

        def script(seen, pieces=pieces, arrived=arrived, framing=framing):
            head = [seen.head]
            arrived.append(meaning(lambda: head.pop() if head else seen.reader.read1()))
            send_in_pieces(seen.socket, pieces)
            if framing == "close":
                seen.hang_up()

        app.script = script
        send_in_pieces(wire.socket, cut(generator, request))
        assert meaning(lambda: wire.socket.recv(1 << 20), method) == meaning(from_bytes(answer), method)
        assert arrived == [meaning(from_bytes(request))]
    assert len({each.connection for each in app.seen}) < len(app.seen)


def test_a_damaged_answer_never_reaches_the_next_request(gateway, cookie, wire, app, seed):
    generator = random.Random(seed)
    poison = b"HTTP/1.1 200 OK\r\nContent-Length: 6\r\n\r\npoison"
    for _ in range(30):
        answer = b"HTTP/1.1 200 OK\r\n" + random_body(generator, generator.choice(["length", "chunked"]))[:3000]
        at = generator.randint(0, len(answer))
        damaged = answer[:at] + generator.choice([b"", b"\r\n", b"0", b"\n"]) + answer[at + generator.randint(0, 3) :]
        app.sends(damaged + poison)
        with Wire(gateway, cookie) as victim:
            victim.send(victim.head(b"/app"))
            victim.socket.settimeout(0.2)
            with contextlib.suppress(OSError):
                victim.socket.recv(1 << 20)
        app.script = None
        assert wire.request(b"/app").body == b"ok"
