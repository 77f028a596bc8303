import pytest

from tests.logins.old_app import OldApp


@pytest.fixture
def old(app):
    app.script = OldApp()
    return app.script


@pytest.fixture(scope="module")
def user_map(folder):
    """Ada and Zoë have their right passwords, and the administrator a wrong one."""
    path = folder / "accounts.csv"
    path.write_text("netsuite_user,app_user,app_password\n7,ada,ada-secret\n8,zoe,zoe-secret\n-5,ada,stale-secret\n")
    return str(path)
