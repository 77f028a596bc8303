"""`suitegate check`: whether a config is valid, and what it would do.

`explain` follows one URL. For `--soap`, `envelopes` reports on each saved call: `preview` translates it, and `compare`
sends a read both ways, whose answers `differences` sets side by side.
"""

from gateway.cli.check.main import command

__all__ = ["command"]
