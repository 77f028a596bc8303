"""Every `suitegate` command in a code block of the README or the manual is one that the command line accepts."""

import re
import subprocess

import click
import pytest
from click.testing import CliRunner

from gateway.cli import main
from tests.support.processes import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
COMMANDS = [
    pytest.param(line, id=f"{page.stem}-{number}")
    for page in PAGES
    for text in ["".join(re.findall(r"^ *```\w*\n(.*?)^ *```", page.read_text(), re.DOTALL | re.MULTILINE))]
    for number, line in enumerate(re.findall(r"^ *(suitegate .*)", text.replace("\\\n", ""), re.MULTILINE))
]


@pytest.fixture
def parse(tmp_path, monkeypatch):
    """Has a shell split a line, and click parse it, without running the command."""
    monkeypatch.setattr(click.Command, "invoke", lambda command, context: None)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "envelopes").mkdir()
    (tmp_path / "envelopes" / "get.xml").touch()

    def parse(line):
        script = f"suitegate() {{ printf '%s\\n' \"$@\"; }}\n{line}\nwait"
        words = subprocess.run(["sh", "-c", script], capture_output=True, text=True, check=True).stdout.splitlines()
        return CliRunner().invoke(main, words)

    return parse


def test_the_commands_are_found():
    assert {"setup", "self-check", "upgrading"} <= {each.id.rpartition("-")[0] for each in COMMANDS}


@pytest.mark.parametrize("line", COMMANDS)
def test_a_command_in_the_manual_is_accepted(parse, line):
    result = parse(line)
    assert result.exit_code == 0, result.output


@pytest.mark.parametrize("words", ["docter", "store back-up file", "store backup", "check --emial a@example.com"])
def test_a_mistake_in_a_command_is_noticed(parse, words):
    assert parse(f"suitegate {words}").exit_code == click.UsageError.exit_code
