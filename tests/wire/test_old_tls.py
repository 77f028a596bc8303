import ssl
import subprocess
from datetime import datetime

import pytest
from ruamel.yaml import YAML

from tests.support.gateway import Gateway, reason, route, run
from tests.support.processes import program
from tests.support.services import Certificates
from tests.support.wire import App


def openssl_fingerprint(files):
    command = [program("openssl"), "x509", "-in", files["cert_file"], "-noout", "-fingerprint", "-sha256"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


@pytest.fixture(scope="module")
def old(folder):
    """An app with an expired certificate for another name, and one that also has nothing but TLS 1.0."""
    authority = Certificates(folder)
    files = authority.issue("intranet.test", not_before=datetime(2001, 1, 1), not_after=datetime(2009, 1, 1))
    modern, ancient = (ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER) for _ in range(2))
    with pytest.warns(DeprecationWarning):
        ancient.minimum_version = ancient.maximum_version = ssl.TLSVersion.TLSv1
    ancient.set_ciphers("ALL:@SECLEVEL=0")
    for context in (modern, ancient):
        context.load_cert_chain(*files.values())
    with App(tls=modern) as expired, App(tls=ancient) as tls_10:
        yield expired, tls_10, openssl_fingerprint(files), openssl_fingerprint(authority.issue("intranet.test"))


@pytest.fixture(scope="module")
def gateway(folder, netsuite, old):
    expired, tls_10, right, other = old
    routes = [
        route("app", expired, upstream_tls={"fingerprint": right}),
        route("bare-digits", expired, upstream_tls={"fingerprint": right.partition("=")[2].replace(":", "").lower()}),
        route("legacy", tls_10, upstream_tls={"fingerprint": right, "legacy": True}),
        route("other-certificate", expired, upstream_tls={"fingerprint": other}),
        route("unpinned", expired),
        route("not-legacy", tls_10, upstream_tls={"fingerprint": right}),
        route("legacy-alone", tls_10, upstream_tls={"legacy": True}),
    ]
    with Gateway(folder, netsuite, routes) as running:
        yield running


def test_a_fingerprint_trusts_one_certificate_and_legacy_trusts_none(gateway, old):
    client = gateway.sign_on("/app")
    assert [client.get(path).text for path in ("/app", "/bare-digits", "/legacy")] == ["ok"] * 3
    for path in ("/other-certificate", "/unpinned", "/not-legacy", "/legacy-alone"):
        assert reason(client.get(path)) == (502, "app_down")
    assert [each.target for app in old[:2] for each in app.seen] == [b"/app", b"/bare-digits", b"/legacy"]


def test_doctor_prints_the_fingerprint_that_it_saw(gateway, old):
    lines = [line for line in gateway.command("doctor").stdout.splitlines() if ", certificate:" in line]
    assert [line.split()[0] for line in lines] == ["ok"] * 3 + ["FAIL"] * 4
    assert all(old[2].partition("=")[2] in line for line in lines)
    assert "legacy: true" in lines[5]


def test_probe_prints_what_an_old_server_needs(old):
    [printed] = YAML(typ="safe").load(run("probe", old[1].origin).stdout)["routes"]
    assert printed["upstream_tls"] == {"fingerprint": old[2].partition("=")[2], "legacy": True}


@pytest.mark.parametrize("fingerprint", ["", "any", "AB:" * 19 + "AB", "ab" * 33])
def test_only_a_whole_sha_256_is_a_fingerprint(tmp_path, simulator, old, fingerprint):
    checked = Gateway(tmp_path, simulator, [route("a", old[0], upstream_tls={"fingerprint": fingerprint})]).command(
        "check"
    )
    assert (checked.returncode, "fingerprint" in checked.stderr) == (1, True)
