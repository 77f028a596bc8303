"""An app and a client that speak through bare sockets, so that tests see and choose every byte."""

import contextlib
import http.client
import io
import socket
import socketserver
import threading
from dataclasses import dataclass

from tests.support.processes import free_port

CROSS_SITE = b"Sec-Fetch-Site: cross-site"
# What the gateway adds to an answer for a signed-in user.
PRIVATE = b"Cache-Control: private\r\nVary: Cookie\r\n"


@dataclass
class Seen:
    """A request as the app received it. The body is read only when a script asks for it."""

    head: bytes
    reader: io.BufferedReader
    socket: socket.socket
    connection: int
    body: bytes | None = None

    def __post_init__(self):
        line, *lines = self.head.removesuffix(b"\r\n\r\n").split(b"\r\n")
        self.method, self.target, _ = line.split(b" ")
        self.headers = [tuple(part.strip(b" ") for part in each.split(b":", 1)) for each in lines]

    def all(self, name):
        return [value for key, value in self.headers if key.lower() == name.lower().encode()]

    def get(self, name):
        values = self.all(name)
        assert len(values) <= 1, values
        return values[0].decode() if values else None

    def chunks(self):
        if self.get("transfer-encoding"):
            while size := int(self.reader.readline(), 16):
                yield self.reader.read(size)
                self.reader.readline()
            self.reader.readline()
            return
        left = int(self.get("content-length") or 0)
        while left and (chunk := self.reader.read1(min(left, 1 << 20))):
            left -= len(chunk)
            yield chunk

    def read(self):
        if self.body is None:
            self.body = b"".join(self.chunks())
        return self.body

    def send(self, data):
        self.socket.sendall(data)

    def answer(self, *headers, status=b"200 OK", body=b"ok"):
        self.read()
        lines = [b"HTTP/1.1 " + status, *headers, b"Content-Length: %d" % len(body), b"", b""]
        self.send(b"\r\n".join(lines) + (b"" if self.method == b"HEAD" else body))

    def hang_up(self):
        self.socket.shutdown(socket.SHUT_RDWR)


class App:
    """Answers 200 to everything, unless `script` is set to a function of the request."""

    def __init__(self, tls=None, unix_path=None):
        self.seen = []
        self.script = None
        self.connections = 0
        self.open = set()
        self.port = free_port()
        self.origin = f"unix:{unix_path}" if unix_path else f"{'https' if tls else 'http'}://127.0.0.1:{self.port}"
        app = self

        class Server(socketserver.ThreadingTCPServer):
            address_family = socket.AF_UNIX if unix_path else socket.AF_INET
            allow_reuse_address = daemon_threads = True
            request_queue_size = 2048

            def finish_request(self, connection, address):
                with contextlib.suppress(OSError, ValueError):
                    app._serve(tls.wrap_socket(connection, server_side=True) if tls else connection)

        self._server = Server(str(unix_path) if unix_path else ("127.0.0.1", self.port), None)

    def _serve(self, connection):
        self.connections += 1
        number = self.connections
        self.open.add(connection)
        try:
            with connection, connection.makefile("rb") as reader:
                while head := _read_head(reader):
                    self.seen.append(request := Seen(head, reader, connection, number))
                    (self.script or Seen.answer)(request)
        finally:
            self.open.discard(connection)

    def answers(self, *headers, **options):
        self.script = lambda request: request.answer(*headers, **options)

    def sends(self, data, then_hang_up=False):
        def script(request):
            request.send(data)
            if then_hang_up:
                request.hang_up()

        self.script = script

    @property
    def last(self):
        return self.seen[-1]

    def reset(self):
        self.seen.clear()
        self.script = None

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *error):
        with contextlib.suppress(OSError):
            self._server.socket.shutdown(socket.SHUT_RDWR)  # Wakes its thread, which looks up only twice a second.
        self._server.shutdown()
        self._server.server_close()
        for connection in list(self.open):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)


def _read_head(reader):
    head = b""
    while not head.endswith(b"\r\n\r\n"):
        if not (line := reader.readline()):
            return b""
        head += line
    return head


class Wire:
    """One connection to the gateway. The standard library reads the answers."""

    def __init__(self, gateway, cookie=""):
        self.socket = socket.create_connection(("127.0.0.1", gateway.port), timeout=20)
        self.host = b"localhost:%d" % gateway.port
        self.cookie = cookie.encode()

    def head(self, target, *headers, method=b"GET", version=b"1.1"):
        named = {header.partition(b":")[0].lower() for header in headers}
        usual = []
        if b"host" not in named:
            usual.append(b"Host: " + self.host)
        if self.cookie and b"cookie" not in named:
            usual.append(b"Cookie: " + self.cookie)
        return b"\r\n".join([b"%b %b HTTP/%b" % (method, target, version), *usual, *headers, b"", b""])

    def send(self, data):
        self.socket.sendall(data)

    def response(self, method=b"GET"):
        response = http.client.HTTPResponse(self.socket, method=method.decode())
        response.begin()
        response.why = response.status, response.getheader("x-gateway-reason")
        return response

    def request(self, target, *headers, method=b"GET", body=b""):
        length = [b"Content-Length: %d" % len(body)] if body else []
        self.send(self.head(target, *headers, *length, method=method) + body)
        response = self.response(method)
        response.body = response.read()
        return response

    def read_until(self, ending):
        data = b""
        while not data.endswith(ending):
            byte = self.socket.recv(1)
            assert byte, data
            data += byte
        return data

    def read_to_end(self):
        with self.socket.makefile("rb") as reader:
            return reader.read()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.socket.close()
