import json
from pathlib import Path

import pytest

from gateway.netsuite.wsdl import Wsdl
from gateway.translation.schema import Schema
from tests.support.processes import reference_files
from tests.support.soap import wsdl_path


@pytest.fixture(scope="session")
def schema():
    return Schema(Wsdl.load(Path(wsdl_path())))


@pytest.fixture(scope="session")
def recorded():
    def read(name):
        content = (reference_files("rest-samples") / name).read_bytes()
        return json.loads(content) if name.endswith(".json") else content

    return read
