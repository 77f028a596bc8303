import codecs
import json

import pytest
from ruamel.yaml import YAML

from gateway.config.load import ConfigError, load
from gateway.config.schema import json_schema
from tests.support.processes import ROOT

SECRET = "8f3a1c9e5b7d2046afce13579bdf2468"
BASE = f"""\
public_url: https://tools.example.com
secret: {SECRET}
connections:
  main:
    account: 1234567_SB1
    suitesignon: {{consumer_key: key, shared_secret: 0123}}
routes:
  - name: orders
    path: /orders
    upstream: http://127.0.0.1:3000
    allow: everyone
    identity:
      - headers: {{X-Remote-User: "{{email}}"}}
"""
OIDC = BASE.replace("suitesignon: {consumer_key: key, shared_secret: 0123}", "oidc: {client_id: id}")


@pytest.fixture
def read(tmp_path):
    def read(content):
        (path := tmp_path / "gateway.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path).config

    return read


@pytest.fixture
def errors(read):
    def errors(content):
        with pytest.raises(ConfigError) as refused:
            read(content)
        return [line.partition("gateway.yaml:")[2] for line in refused.value.lines]

    return errors


@pytest.mark.parametrize(
    "content",
    [
        BASE,
        codecs.BOM_UTF8 + BASE.encode(),
        BASE.replace("\n", "\r\n"),
        BASE.replace("\n", "\r\n").encode("utf-16"),
        BASE.encode("utf-16-be"),
        BASE.replace("1234567_SB1", "1234567-sb1"),
        BASE.replace("example.com", "Example.COM:443/"),
        BASE.replace("path: /orders", "path: /orders/").replace(":3000", ":3000/"),
        "---\n" + BASE.rstrip() + "   # a comment",
    ],
    ids=range(9),
)
def test_the_file_loads_the_same_however_it_is_saved(read, content):
    config = read(content)
    connection, [route] = config.connections["main"], config.routes
    assert (config.public_url, route.path, route.upstream) == (
        "https://tools.example.com",
        "/orders",
        "http://127.0.0.1:3000",
    )
    assert (connection.account, connection.suitesignon.shared_secret.reveal()) == ("1234567_SB1", "0123")
    assert connection.system_origins == ("https://1234567-sb1.app.netsuite.com",)
    assert connection.api_origins == ("https://1234567-sb1.suitetalk.api.netsuite.com",)
    assert route.connections == ("main",)


@pytest.mark.parametrize(
    "saved", [f"{SECRET}\n  \n".encode(), f"{SECRET}\r\n".encode("utf-16"), SECRET.encode("utf-8-sig")]
)
def test_a_secret_file_is_read_without_its_wrapping(read, tmp_path, saved):
    (tmp_path / "key").write_bytes(saved)
    config = read(BASE.replace(SECRET, "{file: key}"))
    assert config.secret[0].reveal() == SECRET
    assert SECRET not in repr(config)


def test_a_space_that_ends_a_secret_file_is_not_guessed_at(errors, tmp_path):
    (tmp_path / "key").write_text(f"{SECRET} \r\n")
    assert "ends with a space" in errors(BASE.replace(SECRET, "{file: key}"))[0]


def test_all_mistakes_come_at_once_with_line_key_and_suggestion(errors):
    text = BASE.replace(SECRET, "short").replace("allow: everyone", "allow: {email_domain: [a.example]}")
    text += "  - name: b\n    upstream: http://127.0.0.1\n    upstream: x\n    allow: {roles: [3]}\nworker: 2\n"
    assert errors(text) == [
        "2: secret[0]: is too weak; use 32 or more random characters, such as from `openssl rand -hex 32`",
        "11: routes[0].allow[0].email_domain: is not a known key; did you mean email_domains?",
        "16: routes[1].upstream: is repeated; keep it here or on line 15",
        "17: routes[1].allow[0]: needs role, which SuiteSignOn never sends; use a connection with oidc or suitescript",
        "18: worker: is not a known key; did you mean workers?",
    ]


@pytest.mark.parametrize(
    ("old", "new", "line", "says"),
    [
        (SECRET, "{env: NOT_SET_ANYWHERE}", 2, "NOT_SET_ANYWHERE is not set"),
        (SECRET, "{file: missing}", 2, "cannot read"),
        (SECRET, "abcdefgh" * 5, 2, "too weak"),
        (SECRET, "${GATEWAY_SECRET}", 2, "{env: NAME}"),
        (SECRET, f'"{SECRET}', 13, "not valid YAML"),
        (SECRET, f"*{SECRET}", 2, "not valid YAML"),
        ("https://tools", "http://tools", 1, "loopback"),
        ("example.com", "example.com/app", 1, "no path"),
        ("1234567_SB1", "https://1234567.app.netsuite.com", 5, "not a NetSuite account id"),
        ("    account", "\taccount", 5, "tab"),
        ("account: ", "account:\u00a0", 5, "no-break space"),
        ("    allow: everyone\n", "", 8, "add allow: everyone"),
        ("everyone", "", 11, "is empty"),
        ("everyone", "[]", 11, "is empty"),
        ("everyone", "{}", 11, "is empty"),
        ("everyone", "all", 11, "must be everyone"),
        ("everyone", "{emails: , ids: [7]}", 11, "emails has no values"),
        ("everyone", "{emails: []}", 11, "is empty"),
        ("everyone", "{email_domains: ['*.example.com']}", 11, "no wildcard"),
        ("everyone", "everyone\n    connections: [mian]", 12, "did you mean main?"),
        ("everyone", "everyone\n    public_paths: [/static]", 12, "/orders/static"),
        ("everyone", "everyone\n    helper: {soap: [serach]}", 12, "did you mean search?"),
        ("everyone", "everyone\n    helper: {rest: all}", 12, "rest_webservices"),
        ("everyone", "everyone\n    timeouts: {connect: soon}", 12, "30s"),
        ("/orders", "/orders/*", 9, "wildcard"),
        ("/orders", "/_gateway/x", 9, "gateway's own"),
        (":3000", ":3000/app", 10, "no URL path"),
        ("headers:", "header:", 13, "did you mean headers?"),
        ('"{email}"', "{email}", 13, "in quotes"),
        ("{email}", "{emial}", 13, "did you mean {email}?"),
        ("{email}", "{email.__class__}", 13, "unknown field"),
        ("{email}", "{app_password}", 13, "only as the password"),
        ("{email}", "{app_user}", 13, "user_map"),
        ("X-Remote-User", "Content_Length", 13, "gateway manages"),
        ('"{email}"}', '"{email}", X_Remote_User: a}', 13, "already set"),
        ("routes:\n", "routes:\n  - {name: a, path: /ORDERS, allow: everyone}\n", 10, "already served"),
        ("routes:\n", "a: &a [*a]\nroutes:\n", 7, "aliases"),
    ],
)
def test_a_mistake_is_named(errors, old, new, line, says):
    [message] = errors(BASE.replace(old, new))
    assert message.startswith(f"{line}: ")
    assert says in message
    assert SECRET not in message


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("{email}", "{name}", "lookup: true"),
        ("everyone", "{fields: {custentity_dept: Sales}}", "lookup: true"),
        ("client_id: id", "client_id: id, scopes: [openid]", "add email"),
        ("client_id: id", "client_id: id, lookup: true", "rest_webservices"),
        ("everyone", "everyone\n    helper: {soap: all}", "token_auth"),
        ("everyone", "everyone\n    connection_point: user_event", "need SuiteSignOn"),
    ],
)
def test_what_oidc_can_never_supply_is_refused(errors, old, new, says):
    [message] = errors(OIDC.replace(old, new))
    assert says in message


def test_a_rule_and_a_template_must_be_satisfiable_by_one_protocol(read, errors):
    both = BASE.replace("    suitesignon", "    oidc: {client_id: id}\n    suitesignon").replace(
        "everyone", "{roles: 3}"
    )
    assert read(both.replace("{email}", "{name?}")).routes[0].allow[0].roles == ("3",)
    assert "no one protocol" in errors(both.replace("{email}", "{name}"))[0]


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (b"", "no settings"),
        (b"a: caf\xe9", "UTF-8"),
        (b"a: \x01", "control"),
        (b"[\n" * 5000, "32: is nested over 30 levels"),
        (b"- " * 5000, "1: is nested over 30 levels"),
        (b"%YAML 1.3\n---\na: b", "remove its %YAML line"),
        (b'a: "\\UFFFFFFFF"', "names no character"),
        (b'a: "\\U00110000"', "names no character"),
    ],
    ids="abcdefgh",
)
def test_an_unreadable_file_is_explained(errors, content, says):
    assert says in errors(content)[0]


def test_the_warning_of_a_repeated_anchor_quotes_no_secret(read):
    with pytest.warns(Warning, match="duplicate anchor") as warned:
        assert read(BASE.replace("secret: ", "secret: &same ")).secret[0].reveal() == SECRET
    assert not any(SECRET[:12] in str(each.message) for each in warned)


def test_anchors_share_settings(read):
    text = BASE.replace("  - name", "  - &first\n    name") + "  - {<<: *first, name: b, path: /b}\n"
    assert [(route.path, route.upstream) for route in read(text).routes] == [
        (path, "http://127.0.0.1:3000") for path in ("/orders", "/b")
    ]


def test_the_schema_accepts_the_shipped_configs_and_catches_a_typo():
    import jsonschema  # It takes seconds, which each worker would otherwise spend in collecting.

    validator = jsonschema.Draft202012Validator(json.loads(json.dumps(json_schema())))
    paths = [ROOT / "gateway.yaml", *ROOT.glob("examples/**/gateway.yaml")]
    assert len(paths) > 3
    for path in paths:
        validator.validate(YAML(typ="safe").load(path))
    for old, new in [("allow", "alow"), ("headers", "header")]:
        assert not validator.is_valid(YAML(typ="safe").load(BASE.replace("0123", "a").replace(old, new)))
    assert validator.is_valid(YAML(typ="safe").load(BASE.replace("0123", "a")))
