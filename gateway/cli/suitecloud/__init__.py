"""`suitegate suitecloud`: the SuiteCloud project for one connection.

The scripts in templates/ are the same for every account. All that gateway.yaml says goes into their deployments.
"""

from gateway.cli.suitecloud.main import command

__all__ = ["command"]
