"""All that Chromium sent and received, from its own network log, which no redirect or closed page escapes."""

import base64
import json
from collections import defaultdict


class NetLog:
    """Give `arguments` to the browser, and read the log once the browser has closed."""

    def __init__(self, path):
        self.path = path
        self.arguments = [f"--log-net-log={path}", "--net-log-capture-mode=Everything"]

    def _events(self, *names):
        # Line by line, since a browser that closes need not finish the JSON.
        with self.path.open() as lines:
            types = json.loads(next(lines).rstrip(",\n") + "}")["constants"]["logEventTypes"]
            endings = tuple(f'"type":{types[name]}}}{end}\n' for name in names for end in (",", "],"))
            yield from (json.loads(line.rstrip("],\n")) for line in lines if line.endswith(endings))

    def _bytes(self, *names):
        streams = defaultdict(bytearray)
        for event in self._events(*names):
            streams[event["source"]["id"]] += base64.b64decode(event["params"].get("bytes", ""))
        return b"\n".join(streams.values())

    def received(self):
        """What came over TLS, headers and WebSockets included, and each body again without its compression."""
        return self._bytes("SSL_SOCKET_BYTES_RECEIVED", "URL_REQUEST_JOB_FILTERED_BYTES_READ")

    def handshakes(self):
        """Chromium's error number for each TLS handshake, or 0."""
        ends = (event for event in self._events("SSL_CONNECT") if event["phase"] == 2)
        return [event.get("params", {}).get("net_error", 0) for event in ends]

    def sent(self):
        return self._bytes("SSL_SOCKET_BYTES_SENT")
