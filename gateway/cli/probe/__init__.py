"""`suitegate probe`: looks at an app and prints a route for it.

A Draft holds the route's keys, each with its reason. Every step tries the draft through the gateway's own code.
"""

from gateway.cli.probe.main import command

__all__ = ["command"]
