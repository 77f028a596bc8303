"""The example scripts under Node, with stand-ins for NetSuite's modules. It cannot show that NetSuite takes them."""

import lxml.html
import pytest

from tests.support.suitescript import scripts_html

WHO = "suitegate_user=-5&suitegate_role=3"


@pytest.mark.parametrize(
    ("url", "record", "sources"),
    [
        ("https://a.example/x/", None, [f"https://a.example/x/?{WHO}"] * 2),
        (
            "https://a.example/?v=1",
            '"><&',
            [f"https://a.example/?v=1&{name}=%22%3E%3C%26&{WHO}" for name in ("customer_id", "record_id")],
        ),
        ("javascript:alert(1)", "1", [None, None]),
    ],
)
def test_the_frame_carries_the_record_as_text_and_who_is_looking(url, record, sources):
    assert [lxml.html.fragment_fromstring(each).get("src") for each in scripts_html(url, record)] == sources
