import threading

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect
from websockets.sync.server import serve

from tests.support.gateway import Gateway, cookie_header, route
from tests.support.processes import free_port, wait_until
from tests.support.wire import Wire

HANDSHAKE = b"Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==", b"Sec-WebSocket-Version: 13", b"Upgrade: websocket"


@pytest.fixture(scope="module")
def closes():
    return []


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream, closes):
    def same_origin_only(socket, request):
        if request.headers.get("Origin", "").partition("//")[2] not in ("", request.headers["Host"]):
            return socket.respond(403, "origin")
        return None

    def echo(socket):
        socket.send(f"{socket.request.headers['X-Remote-User']} {socket.request.path}")
        try:
            while (message := socket.recv()) != "leave":
                socket.send(message)
            socket.close(4001, "as asked")
        except ConnectionClosed as closed:
            closes.append(closed.rcvd)

    def choose(socket, offered):
        return offered[-1] if offered else None

    port = free_port()
    with serve(
        echo, "127.0.0.1", port, process_request=same_origin_only, select_subprotocol=choose, max_size=None
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        origin = f"http://127.0.0.1:{port}"
        routes = [
            route("app", origin, strip_prefix=True),
            route("admin", origin, allow={"ids": -5}),
            route("http", upstream),
        ]
        with Gateway(folder, netsuite, routes) as running:
            yield running


def open_socket(gateway, cookie, path="/app", **options):
    headers = {"Cookie": cookie, "X-Remote-User": "forged"}
    return connect(
        f"ws://localhost:{gateway.port}{path}", additional_headers=headers, proxy=None, max_size=None, **options
    )


def test_messages_subprotocols_and_close_codes_pass(gateway, cookie):
    with open_socket(gateway, cookie, "/app/x?a=%2F", subprotocols=["v1", "v2"], origin=gateway.url) as socket:
        assert (socket.subprotocol, socket.recv(5)) == ("v2", "ada@example.com /x?a=%2F")
        for message in ("Zoë", bytes(range(256)) * 20_000):
            socket.send(message)
            assert socket.recv(20) == message
        socket.send("leave")
        with pytest.raises(ConnectionClosed) as closed:
            socket.recv(5)
    assert (closed.value.rcvd.code, closed.value.rcvd.reason) == (4001, "as asked")


def test_the_clients_close_code_reaches_the_app(gateway, cookie, closes):
    with open_socket(gateway, cookie) as socket:
        socket.recv(5)
        socket.close(4002)
    assert 4002 in [each.code for each in wait_until(lambda: closes)]


def test_upgrade_may_be_one_of_several_connection_tokens(wire):
    wire.send(wire.head(b"/app", b"Connection: keep-alive, Upgrade", *HANDSHAKE))
    assert wire.read_until(b"ada@example.com /").startswith(b"HTTP/1.1 101")


@pytest.mark.parametrize(
    ("signed_in", "path", "origin", "expected"),
    [
        (False, "/app", None, "no_session"),
        (True, "/admin", None, "access_denied"),
        (True, "/app", "https://other.example", "cross_site"),
    ],
)
def test_the_decision_is_that_of_http(gateway, cookie, signed_in, path, origin, expected):
    with (
        pytest.raises(InvalidStatus) as refused,
        open_socket(gateway, cookie if signed_in else "", path, origin=origin),
    ):
        pass
    assert refused.value.response.headers["X-Gateway-Reason"] == expected


def test_bytes_after_a_declined_upgrade_never_reach_the_app(wire, app):
    wire.send(wire.head(b"/http", b"Connection: Upgrade", *HANDSHAKE) + wire.head(b"/http/smuggled"))
    assert wire.read_to_end().count(b"HTTP/1.1 200") == 1
    assert [each.target for each in app.seen] == [b"/http"]


def test_sockets_and_streams_are_closed_when_their_session_ends(gateway, cookie, app):
    client = gateway.sign_on("/app", "8")
    app.sends(b"HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\n\r\ndata: 1\n\n")
    leaving = cookie_header(client)
    with (
        open_socket(gateway, leaving) as socket,
        open_socket(gateway, cookie) as other,
        Wire(gateway, leaving) as stream,
    ):
        stream.send(stream.head(b"/http"))
        socket.recv(5)
        other.recv(5)
        stream.read_until(b"data: 1")
        client.post("/_gateway/logout")
        with pytest.raises(ConnectionClosed):
            socket.recv(5)
        with pytest.raises(ConnectionResetError):
            stream.read_to_end()
        other.send("still here")
        assert other.recv(5) == "still here"
