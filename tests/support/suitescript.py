"""The example scripts under Node, with stand-ins for NetSuite's modules."""

import json
import subprocess

from tests.support.apps import EXAMPLES
from tests.support.processes import program

HARNESS = """
const [url, id] = JSON.parse(process.argv[1]), field = {};
const modules = {
  "N/runtime": {getCurrentScript: () => ({getParameter: () => url}), getCurrentUser: () => ({id: -5, role: 3})},
  "N/ui/serverWidget": {FieldType: {}, createForm: () => ({addField: () => field})},
};
const define = (names, factory) => factory(...names.map(load));
const load = (name) => modules[name] ?? eval(require("fs").readFileSync(name + ".js", "utf8"));
const portlet = {};
load("suitegate_portlet").render({portlet, entity: id});
load("suitegate_suitelet").onRequest({request: {parameters: {record_id: id}}, response: {writePage() {}}});
console.log(JSON.stringify([portlet.html, field.defaultValue]));
"""


def scripts_html(url, record):
    """What the portlet and the Suitelet write."""
    command = [program("node"), "-e", HARNESS, json.dumps([url, record])]
    return json.loads(subprocess.check_output(command, cwd=EXAMPLES / "suitescript"))
