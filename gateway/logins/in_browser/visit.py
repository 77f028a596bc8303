"""One person on one route, as each step of a login needs them."""

from collections.abc import Mapping
from types import MappingProxyType

from gateway.logins.in_browser.pending import Pending
from gateway.logins.in_browser.recipes import Remembered, remembered_by
from gateway.logins.tries import Try
from gateway.logins.verdicts import Outcome, Verdict, Verdicts
from gateway.plugin import BrowserLoginPlugin
from gateway.routing.route import Route
from gateway.sessions.links import AccountLinks, Link
from gateway.sessions.manager import Sessions
from gateway.sessions.session import Session

Instruction = Mapping[str, object]
"""For the page script. `do` says which."""
NOTHING: Instruction = MappingProxyType({"do": "nothing"})
WAIT: Instruction = MappingProxyType({"do": "wait"})
SAY_STOPPED: Instruction = MappingProxyType({"do": "stopped"})


class Visit:
    def __init__(self, sessions: Sessions, route: Route, words: BrowserLoginPlugin, session: Session) -> None:
        self.sessions = sessions
        self.route = route
        self.words = words
        self.session = session
        self.pending = Pending(sessions, route, session)
        self.verdicts = Verdicts(sessions)

    @property
    def now(self) -> float:
        return self.sessions.clock()

    async def remembered(self) -> Remembered | None:
        return await remembered_by(self.sessions, self.route, self.session.user)

    async def accept(self, link: Link) -> None:
        """Ends a try that has gone through."""
        await self.verdicts.resume(link)
        await AccountLinks(self.sessions).note_use(self.route.name, self.session.user.subject)
        Verdict.on(self._try_with(link), Outcome.ACCEPTED).log()

    async def stop(self, seen: str) -> None:
        """Ends a try that has not. Nothing is filled again, in any session, until the user has logged in by hand."""
        link = remembered.link if (remembered := await self.remembered()) else None
        if link and not link.is_stopped:
            await self.verdicts.stop(link)
        Verdict.on(self._try_with(link), Outcome.STOPPED, seen).log()

    def _try_with(self, link: Link | None) -> Try:
        return Try.by(self.session.user, self.route, link.app_user if link else "")
