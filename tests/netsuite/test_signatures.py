"""The values are Oracle's documentation examples, not live credentials."""

import json
from pathlib import Path
from urllib.parse import unquote

import pytest
from lxml import etree

from gateway.config.connections import TokenAuth
from gateway.netsuite import oauth1
from gateway.netsuite.oidc import pkce_challenge
from gateway.netsuite.soap import token_passport


@pytest.fixture(scope="module")
def vectors():
    return json.loads(Path(__file__).with_name("signatures.json").read_text())


def parameters(header):
    return {name: unquote(value.strip('"')) for name, value in (each.split("=") for each in header[6:].split(", "))}


@pytest.mark.parametrize("index", range(4))
def test_oauth_signatures(vectors, index):
    vector = vectors["oauth1_get"][index]
    inputs = {
        name: vector[name] for name in ("consumer_key", "shared_secret", "token", "token_secret", "nonce", "timestamp")
    }
    sent = parameters(oauth1.authorization("GET", vector["url"], signature_method=vector["method"], **inputs))
    assert sent == {
        "oauth_consumer_key": vector["consumer_key"],
        "oauth_token": vector["token"],
        "oauth_nonce": vector["nonce"],
        "oauth_timestamp": vector["timestamp"],
        "oauth_signature_method": vector["method"],
        "oauth_version": "1.0",
        "oauth_signature": vector["signature"],
    }


def test_nonces_are_fresh_and_of_20_letters_and_digits():
    nonces = {oauth1.new_nonce() for _ in range(100)}
    assert len(nonces) == 100
    assert all(len(each) == 20 and each.isalnum() for each in nonces)


def test_token_passport(vectors):
    [vector] = vectors["token_passport"]
    names = {
        "consumer_key": "consumer_key",
        "consumer_secret": "shared_secret",
        "token_id": "token",
        "token_secret": "token_secret",
    }
    auth = TokenAuth(**{ours: vector[theirs] for ours, theirs in names.items()})
    passport = token_passport(vector["account"], auth, "2025_2", vector["nonce"], vector["timestamp"])
    assert etree.fromstring(passport).findtext("{*}signature") == vector["signature"]


def test_pkce(vectors):
    [vector] = vectors["pkce_s256"]
    assert pkce_challenge(vector["verifier"]) == vector["challenge"]
