"""The user's own copy of SuiteTalk's WSDL, with the schemas that it imports. Nothing is fetched."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self
from urllib.parse import unquote, urlsplit

from lxml import etree

from gateway.config.connections import ConnectionSettings
from gateway.netsuite.xml import BadXml, parse_xml

XSD = "{http://www.w3.org/2001/XMLSchema}"
MAX_FILES = 200
MAX_FILE = 8 * 1024 * 1024
_ORIGIN = b"http://suitegate-helper.invalid"


class BadWsdl(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Wsdl:
    version: str
    description: bytes
    schemas: dict[str, bytes]
    """By their path below the WSDL's folder. In all of these, addresses lead to a stand-in for the helper."""

    @classmethod
    def load(cls, path: Path) -> Self:
        root = _read(path := Path(os.path.abspath(path)))
        if not (named := re.match(r"urn:platform_(\d{4}_\d)\.", root.get("targetNamespace", ""))):
            raise BadWsdl(f"{path.name} is not NetSuite's WSDL.")
        version = named[1]
        for address in root.iterfind("{*}service/{*}port/{*}address"):
            address.set("location", f"{_ORIGIN.decode()}/services/NetSuitePort_{version}")
        names, trees, waiting = {path: ""}, {}, [(path, root)]
        while waiting:
            file, tree = waiting.pop()
            trees[names[file]] = tree
            for link in _imports(tree):
                if (target := _local_file(link.get("schemaLocation", ""), file, path.parent)) not in names:
                    if len(names) > MAX_FILES:
                        raise BadWsdl(f"{path.name} imports more than {MAX_FILES} files.")
                    is_below = target.is_relative_to(path.parent)
                    names[target] = target.relative_to(path.parent).as_posix() if is_below else f"{len(names)}.xsd"
                    waiting.append((target, _read(target, f"{XSD}schema")))
                link.set("schemaLocation", f"{_ORIGIN.decode()}/wsdl/v{version}_0/{names[target]}")
        written = {name: etree.tostring(tree, xml_declaration=True, encoding="UTF-8") for name, tree in trees.items()}
        return cls(version, written.pop(""), written)

    def served(self, name: str, origin: str) -> bytes | None:
        content = self.description if name.endswith(".wsdl") else self.schemas.get(name)
        return content and content.replace(_ORIGIN, origin.encode())


def wsdl_problems(connection: ConnectionSettings) -> Iterator[str]:
    """For `check` and `doctor`. A gateway that starts reads none of these files until a call needs one."""
    for path in connection.wsdl:
        try:
            Wsdl.load(path)
        except BadWsdl as error:
            yield str(error)


def _imports(tree: etree._Element) -> Iterator[etree._Element]:
    return (each for each in tree.iter(f"{XSD}import", f"{XSD}include") if each.get("schemaLocation"))


def _local_file(location: str, importer: Path, folder: Path) -> Path:
    """A download keeps Oracle's addresses, and has the files by their paths or side by side."""
    path = unquote(urlsplit(location).path)
    parts = [part for part in path.split("/") if part not in ("", ".", "..")]
    places = [] if "://" in location else [importer.parent / path]
    # Side by side, xsd/platform/v2023_2_0/core.xsd is saved as platform.core.xsd or as core.xsd.
    places += [folder.joinpath(*parts), *(folder / name for name in (".".join(parts[-3::2]), *parts[-1:]))]
    if found := next((each for each in places if each.is_file()), None):
        return Path(os.path.abspath(found))
    raise BadWsdl(f"{importer.name} imports {location}, which is not beside it. Download the schemas too.")


def _read(path: Path, expected_tag: str | None = None) -> etree._Element:
    try:
        if path.stat().st_size > MAX_FILE:
            raise BadWsdl(f"{path.name} is larger than {MAX_FILE} bytes.")
        root = parse_xml(path.read_bytes())
    except OSError as error:
        raise BadWsdl(f"{path.name} cannot be read: {error.strerror}.") from None
    except BadXml as error:
        raise BadWsdl(f"{path.name}: {error}") from None
    if expected_tag and root.tag != expected_tag:
        raise BadWsdl(f"{path.name} is not an XML schema.")
    return root
