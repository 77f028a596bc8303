"""The backup file: what lasts in the store, and no session.

Format 1 is the line `suitegate backup 1`, a line with a random id, and then one part a line, in base64. A part is a
JSON list of [key, sealed value in base64, expiry], sealed under `backup:ID:NUMBER`. An empty list ends the file. So no
part can be changed, moved, left out or taken from another file unnoticed.
"""

import json
import secrets
from base64 import b64decode, b64encode
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import count, islice
from typing import BinaryIO

from gateway.sessions.inventory import Inventory, kind_of
from gateway.sessions.keys import Keys
from gateway.sessions.manager import Sessions
from gateway.sessions.prefixes import ABOUT_PERSON
from gateway.sessions.store import BATCH, Entry

HEADING = b"suitegate backup "
FORMAT = b"1"
PART_SIZE = 1024 * 1024
MAX_LINE = 64 * 1024 * 1024


class BadBackup(Exception):
    pass


async def write_backup(sessions: Sessions, file: BinaryIO) -> Inventory:
    """An entry that no secret opens goes in as it is."""
    keys, inventory, file_id, numbers = sessions.keys, Inventory(), secrets.token_hex(16), count()

    def write(part: list[tuple[str, str, float]]) -> None:
        file.write(b64encode(keys.seal(f"backup:{file_id}:{next(numbers)}", json.dumps(part).encode())) + b"\n")

    file.write(b"%b%b\n%b\n" % (HEADING, FORMAT, file_id.encode()))
    part, size = [], 0
    async for key, entry in sessions.store.scan(ABOUT_PERSON):
        opened = keys.unseal(key, entry.value)
        inventory.counts[kind_of(key), None if opened is None else 0] += 1
        # Sealed anew, so that the file needs only today's first secret.
        sealed = entry.value if opened is None else keys.seal(key, opened)
        part.append((key, b64encode(sealed).decode(), entry.expires))
        if (size := size + len(sealed)) > PART_SIZE:
            write(part)
            part, size = [], 0
    if part:
        write(part)
    write([])
    return inventory


def read_backup(keys: Keys, file: BinaryIO) -> dict[str, Entry]:
    """All of it, or BadBackup."""
    heading = file.readline(100).strip()
    if not heading.startswith(HEADING):
        raise BadBackup("is not a backup; `suitegate store backup` writes one")
    if heading != HEADING + FORMAT:
        raise BadBackup("was written by a newer Suitegate")
    entries = {}
    for part in _parts(keys, file):
        for key, text, expires in part:
            opened = keys.unseal(key, sealed := b64decode(text))
            entries[key] = Entry(sealed if opened is None else keys.seal(key, opened), expires)
    if file.read(MAX_LINE).strip():
        raise BadBackup("has something after its end")
    return {key: entry for key, entry in entries.items() if key.startswith(ABOUT_PERSON)}


async def already_held(sessions: Sessions, entries: Mapping[str, Entry]) -> Counter[str]:
    return Counter([kind_of(key) async for key, _ in sessions.store.scan(ABOUT_PERSON) if key in entries])


async def restore(sessions: Sessions, entries: Mapping[str, Entry]) -> None:
    waiting = iter(entries.items())
    while batch := dict(islice(waiting, BATCH)):
        await sessions.store.put_many(batch)


def _parts(keys: Keys, file: BinaryIO) -> Iterator[list[tuple[str, str, float]]]:
    file_id = file.readline(100).strip().decode(errors="replace")
    for number in count():
        if not (line := file.readline(MAX_LINE).strip()):
            raise BadBackup("is cut short")
        try:
            plain = keys.unseal(f"backup:{file_id}:{number}", b64decode(line, validate=True))
        except ValueError:
            plain = None
        if plain is None and number == 0:
            raise BadBackup("is damaged, or was sealed with a secret that the config does not list")
        if plain is None:
            raise BadBackup(f"is damaged or cut short at line {number + 3}")
        if not (part := json.loads(plain)):
            return
        yield part
