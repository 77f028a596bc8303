"""Opening a WebSocket for an app that wants its token in the first message."""

import asyncio
import os
import struct
from contextlib import suppress

from gateway.wire.app_connection import AppConnection

REPLY_PATIENCE = 5
_TEXT_FRAME, _MASKED = 0x81, 0x80


async def greet(connection: AppConnection, message: str) -> list[bytes]:
    """Returns the start of the app's reply. The page's own messages must not overtake the greeting's check."""
    connection.write(_client_frame(message.encode()))
    with suppress(TimeoutError):
        async with asyncio.timeout(REPLY_PATIENCE):
            return await connection.read()
    return []


def _client_frame(payload: bytes) -> bytes:
    mask, size = os.urandom(4), len(payload)
    if size < 126:
        head = struct.pack("!BB", _TEXT_FRAME, _MASKED | size)
    elif size < 65536:
        head = struct.pack("!BBH", _TEXT_FRAME, _MASKED | 126, size)
    else:
        head = struct.pack("!BBQ", _TEXT_FRAME, _MASKED | 127, size)
    return head + mask + bytes(byte ^ mask[index % 4] for index, byte in enumerate(payload))
