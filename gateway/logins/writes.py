"""Remembering a user's last write until the app shows that it still knew them afterwards.

Many apps answer a write after a lapse as if all were well. So if a new login comes first, the user is told.
"""

from contextlib import suppress

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.http.paths import local_target
from gateway.reporting.problems import refusal_headers
from gateway.routing.request import ClientRequest
from gateway.sessions.manager import Sessions
from gateway.sessions.record import Record
from gateway.sessions.session import Session
from gateway.signon.pages import Pages


def offer_way_on(request: ClientRequest, refusal: Refusal, pages: Pages) -> Response | None:
    """The warning about a write, as a page with a link to go on by, since a frame has no button to reload it with."""
    route = request.site.routes.get(request.route_name)
    if not (route and refusal.reason is Reason.write_unconfirmed and request.is_page_load):
        return None
    onward = route.start or route.prefix + b"/"
    with suppress(Refusal):
        onward = local_target(request.target) if request.is_read else onward
    reason = refusal.reason
    page = pages.render(
        "unconfirmed.html", reason.title, reason.status, refusal=refusal, onward=onward.decode("latin-1")
    )
    page.headers.update(refusal_headers(refusal))
    return page


class LastWrite:
    def __init__(self, sessions: Sessions, session: Session, route: str) -> None:
        self._sessions = sessions
        self._session_id = session.id
        self._entry = f"*write {route}"  # No route can have this name.
        self._login_id: str | None = session.app_logins.get(self._entry, {}).get("login")
        """The login under which an unconfirmed write was made, if there is one."""

    @property
    def is_unconfirmed(self) -> bool:
        return self._login_id is not None

    def was_under_other_login(self, login_id: str) -> bool:
        """Then that login lapsed before the app had shown that it took the write."""
        return self._login_id not in (None, login_id)

    async def note(self, login_id: str) -> None:
        if not self.is_unconfirmed:
            await self._store(login_id)

    async def confirm(self, login_id: str) -> None:
        if self._login_id == login_id:
            await self._store(None)

    async def tell(self, detail: str) -> Refusal:
        """What to tell the user, who is told once."""
        if self.is_unconfirmed:
            await self._store(None)
        return Refusal(Reason.write_unconfirmed, detail)

    async def _store(self, login_id: str | None) -> None:
        def change(record: Record) -> None:
            if login_id is None:
                record.app_logins.pop(self._entry, None)
            else:
                record.app_logins.setdefault(self._entry, {"login": login_id})

        self._login_id = login_id
        with suppress(Refusal):  # The app's answer to a write must reach the user even when the store is down.
            await self._sessions.update(self._session_id, change)
