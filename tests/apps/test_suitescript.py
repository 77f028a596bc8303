"""The example scripts under Node, with stand-ins for NetSuite's modules. It cannot show that NetSuite takes them."""

import json
import subprocess

import lxml.html
import pytest

from tests.support.apps import EXAMPLES
from tests.support.processes import program

HARNESS = """
const [url, id] = JSON.parse(process.argv[1]), field = {};
const modules = {
  "N/runtime": {getCurrentScript: () => ({getParameter: () => url})},
  "N/ui/serverWidget": {FieldType: {}, createForm: () => ({addField: () => field})},
};
const define = (names, factory) => factory(...names.map(load));
const load = (name) => modules[name] ?? eval(require("fs").readFileSync(name + ".js", "utf8"));
const portlet = {};
load("suitegate_portlet").render({portlet, entity: id});
load("suitegate_suitelet").onRequest({request: {parameters: {record_id: id}}, response: {writePage() {}}});
console.log(JSON.stringify([portlet.html, field.defaultValue]));
"""


@pytest.mark.parametrize(
    ("url", "record", "sources"),
    [
        ("https://a.example/x/", None, ["https://a.example/x/"] * 2),
        (
            "https://a.example/?v=1",
            '"><&',
            [f"https://a.example/?v=1&{name}=%22%3E%3C%26" for name in ("customer_id", "record_id")],
        ),
        ("javascript:alert(1)", "1", [None, None]),
    ],
)
def test_the_frame_carries_the_record_as_text(url, record, sources):
    output = subprocess.check_output(
        [program("node"), "-e", HARNESS, json.dumps([url, record])], cwd=EXAMPLES / "suitescript"
    )
    assert [lxml.html.fragment_fromstring(each).get("src") for each in json.loads(output)] == sources
