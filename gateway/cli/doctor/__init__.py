"""`suitegate doctor`: checks of the store, each connection and each app, and then what to enter in NetSuite.

Each check gives a Finding. None of them changes anything in NetSuite or the app.
"""

from gateway.cli.doctor.main import command

__all__ = ["command"]
