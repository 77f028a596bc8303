import ssl
import subprocess

import pytest

from tests.support.gateway import Gateway, reason, route
from tests.support.processes import program, wait_until
from tests.support.services import Certificates
from tests.support.wire import App


def server(cert_file, key_file, ciphers="ALL"):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers(f"{ciphers}:@SECLEVEL=0")
    context.load_cert_chain(cert_file, key_file)
    return context


def self_signed(folder, bits):
    cert_file, key_file = str(folder / f"{bits}.crt"), str(folder / f"{bits}.key")
    request = f"req -x509 -nodes -newkey rsa:{bits} -subj /CN=app.test -addext subjectAltName=DNS:app.test".split()
    subprocess.run(
        [program("openssl"), *request, "-out", cert_file, "-keyout", key_file], capture_output=True, check=True
    )
    return cert_file, key_file


@pytest.fixture(scope="module")
def gateway(folder, netsuite):
    authority, short, long = Certificates(folder), self_signed(folder, 1024), self_signed(folder, 2048)
    trusts_short, trusts_long = ({"ca_file": files[0], "server_name": "app.test"} for files in (short, long))
    with (
        App(tls=authority.server("app.test")) as modern,
        App(tls=server(*short)) as short_key,
        App(tls=server(*long, ciphers="AES128-SHA")) as old_cipher,
    ):
        routes = [
            route("unknown", modern),
            route("misnamed", modern, upstream_tls={"ca_file": authority.ca_file}),
            route("short-key", short_key, upstream_tls=trusts_short),
            route("old-cipher", old_cipher, upstream_tls=trusts_long),
            route("legacy-key", short_key, upstream_tls=trusts_short | {"legacy": True}),
            route("legacy-cipher", old_cipher, upstream_tls=trusts_long | {"legacy": True}),
        ]
        with Gateway(folder, netsuite, routes) as running:
            running.apps = (modern, short_key, old_cipher)
            yield running


@pytest.mark.parametrize(
    ("name", "setting"),
    [("unknown", "fingerprint"), ("misnamed", "server_name"), ("short-key", "legacy"), ("old-cipher", "legacy")],
)
def test_a_failed_handshake_names_the_setting_that_fits(gateway, name, setting):
    assert reason(gateway.sign_on(f"/{name}").get(f"/{name}")) == (502, "app_down")
    wait_until(lambda: gateway.events("refused", route=name))
    assert f"upstream_tls.{setting}" in gateway.events("refused", route=name)[0]["fix"]
    assert f"/{name}".encode() not in [each.target for app in gateway.apps for each in app.seen]


@pytest.mark.parametrize(("allowed", "strict"), [("/legacy-key", "/short-key"), ("/legacy-cipher", "/old-cipher")])
def test_legacy_allows_short_keys_and_old_ciphers_and_lends_no_connection_to_another_route(gateway, allowed, strict):
    client = gateway.sign_on(allowed)
    assert client.get(allowed).text == "ok"
    assert reason(client.get(strict)) == (502, "app_down")


def test_doctor_asks_for_legacy_only_where_it_is_missing(gateway):
    lines = [line for line in gateway.command("doctor").stdout.splitlines() if ", certificate:" in line]
    assert [line.split()[0] for line in lines] == ["FAIL"] * 4 + ["ok"] * 2
    assert ["legacy: true" in line for line in lines[:4]] == [False, False, True, True]
