import pytest

from gateway.config.user_map import UserMap
from gateway.people.user import User

CSV = 'netsuite_user,app_user,app_password\nzoe@example.com,zoë,"p€,;""w"\n7,ada,007\n'
SEMICOLONS = 'netsuite_user;app_user;app_password\nzoe@example.com;zoë;"p€,;""w"\n7;ada;007\n'
YAML = "Zoe@example.com: {app_user: zoë, app_password: 'p€,;\"w'}\n7: {app_user: ada, app_password: 007}\n"


def login(users, **user):
    mapped = users.apply(User(**{"account": "1234567"} | user))
    return mapped.app_user, mapped.app_password


@pytest.mark.parametrize(
    ("name", "content"),
    [
        *(("a.csv", CSV.replace("\n", "\r\n").encode(each)) for each in ("utf-8", "utf-8-sig", "utf-16", "cp1252")),
        ("a.csv", CSV.replace("\n", "\r").encode()),
        ("a.csv", SEMICOLONS.encode("cp1252")),
        ("a.csv", f"sep=;\n{SEMICOLONS}".encode()),
        ("a.txt", CSV.replace(",", "\t").replace("€\t", "€,").encode("utf-16")),
        ("a.csv", f"Wiki logins, December,,\n,,\n{CSV}\n,,\n".encode()),
        ("a.csv", CSV.replace("netsuite_user,app_user,app_password", "E-Mail,App User,PASSWORD,Note").encode()),
        ("a.csv", CSV.replace("zoe@example.com,", " ZOE@Example.com\u00a0,").encode()),
        ("a.yaml", YAML.encode("utf-16")),
    ],
)
def test_every_export_gives_the_same_logins(name, content):
    users = UserMap.parse(name, content)
    assert login(users, id="8", email="zoe@EXAMPLE.com") == ("zoë", 'p€,;"w')
    assert login(users, id="7") == ("ada", "007")
    assert login(users, id="9", email="7") == (None, None)


def test_the_most_exact_key_wins():
    users = UserMap.parse("a.yml", b"a@example.com: by-email\n'1234567-sb1:7': by-subject\n")
    assert login(users, id="7", email="a@example.com", account="1234567_SB1") == ("by-subject", None)
    assert login(users, id="7", email="a@example.com") == ("by-email", None)


@pytest.mark.parametrize(
    ("name", "content", "says"),
    [
        ("a.csv", "a@example.com,ada,hunter2\n", "no header row"),
        ("a.csv", CSV + "7,other,hunter2\n", "line 4 maps the same person as line 3"),
        ("a.csv", CSV + "8,bob,hunter2,more\n", "line 4 has more cells"),
        ("a.csv", CSV + '8,bob,"hunter2\n', "unbalanced quote"),
        ("a.csv", CSV + "hunter2,bob,x\n", "line 4: the NetSuite user"),
        ("a.csv", CSV + "8,,hunter2\n", "line 4 has no app user"),
        ("a.csv", CSV + "8,bob,hunter2 \n", "space"),
        ("a.csv", CSV + "8,bob,1.23457E+11\n", "Excel"),
        ("a.csv", CSV + "8,bob,hunter2\u00a0b\n", "line 4 has a no-break space"),
        ("a.csv", CSV + "8,bob,hunter2\udce9\n", "line 4 is not valid UTF-8"),
        ("a.csv", "PK\x03\x04", "Excel workbook"),
        ("a.yaml", "7: {app_user: a, password: hunter2}", "line 1"),
        ("a.yaml", "7: a\n7: hunter2", "line 2 is repeated"),
        pytest.param("a.yaml", "7: " + "[\n" * 5000, "line 1: put a value that starts with", id="nested"),
    ],
)
def test_a_doubtful_file_is_refused_without_quoting_it(name, content, says):
    with pytest.raises(ValueError, match=says) as refused:
        UserMap.parse(name, content.encode(errors="surrogateescape"))
    assert "hunter2" not in str(refused.value)
