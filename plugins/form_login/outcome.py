"""Deciding whether a login form has worked. Apps do not say so in any common way, so it takes three steps.

1. A plain refusal, such as status 401, ends it.
2. Proof is looked for: a page that the user now gets, and a visitor does not. With proof, the login has worked.
3. Without proof, it is taken to have worked unless there is a sign that it has not.

The signs of step 3 are rules of thumb. Add none for an app that they misjudge: such an app needs `failure_text` or
`logged_out_text`, which decide in steps 1 and 2, or else `browser_login`.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

from gateway.plugin import AppAnswer, AppBrowser, AppLogin, Reason, Refusal

from .._judging.lapses import Contrast, contrast, note_lapse_signs
from .._judging.visitors import Visit, Visitor, walk
from .._reading import pages
from .._reading.login_forms import Obstacle
from .._reading.sights import FormFinder, Sight, new_words, see
from .search import LoginPage

_OTHER_CAUSE = re.compile(
    r"csrf|xsrf|token|forgery|\b(un|b)?lock|disabled|deactivated|suspended|expired|timed out|too many|cookies"
    r"|gesperrt|abgelaufen|verrouill|bloqu",
    re.IGNORECASE,
)
_PLAIN_WORD = re.compile(r"[^\s%=&+\\/<>]{1,24}")
_TOKEN_LIKE = re.compile(r"\d\D*\d\D*\d\D*\d")
_LONGEST_QUOTE = 200


class _Sequel(NamedTuple):
    """What followed the form."""

    result: Sight
    """The answer to it, after any redirects."""
    is_direct: bool
    """There were none."""
    landing: Sight | None
    """The page that the login led on to, if it did."""
    says_failure: bool
    """The last of these pages has a word such as "wrong", which the login page had not."""


@dataclass
class Judge:
    """Made before the form is posted."""

    app: AppBrowser
    found: LoginPage
    login: AppLogin
    find_form: FormFinder
    failure_text: str | None
    logged_out_text: str | None

    def __post_init__(self) -> None:
        self._visitor = Visitor(self.app, self._asks, self.find_form, self.found.address)
        for target, visit in self.found.visits.items():
            self._visitor.has_seen(target, visit)
        self._members: dict[str, Visit] = {}
        """The pages that were fetched after the login."""
        self._contrasts: list[Contrast] = []
        """Those of them that are proof."""
        self._cookies_before = list(self.app.cookies)

    async def require_success(self, action: str, answer: AppAnswer) -> None:
        """Leaves in the app's notes what the login has taught. Raises a Refusal with what was seen if it failed."""
        result = await see(answer, self.find_form)
        is_direct = result.target == action
        await self._require_no_plain_refusal(result, is_direct)
        landing = await self._landing(result, is_direct)
        sequel = _Sequel(result, is_direct, landing, pages.reports_failure(landing or result, self.found.sight))
        await self._look_for_proof(None if sequel.says_failure else landing)
        if not (self._contrasts or sequel.says_failure) and self._must_wait_for_proof():
            return
        self._note_what_was_learned(sequel)
        if not self._contrasts:
            await self._require_no_sign_of_failure(sequel)

    async def _require_no_plain_refusal(self, result: Sight, is_direct: bool) -> None:
        if pages.shows(result, self.failure_text):
            raise Refusal(Reason.app_password_rejected, await self._account_of(result))
        if is_direct:
            if result.status == 401:
                raise await self._rejection(result)
            pages.require_login_served(result)

    def _must_wait_for_proof(self) -> bool:
        """The last login was proved only by a page that the user had asked for, and this time they ask for none.

        Its notes are then kept, and the user's next page shows whether this one has worked.
        """
        app = self.app
        has_no_page = app.wanted == app.home or pages.lasting_part(app.wanted) == self.found.address
        return has_no_page and app.notes.get("is_proven", False) and app.notes.get("witness") is None

    def _note_what_was_learned(self, sequel: _Sequel) -> None:
        notes, landing = self.app.notes, sequel.landing
        note_lapse_signs(self.app, self._contrasts, [visit.sight for visit in self._members.values()])
        notes["serves_visitors"] |= bool(notes["witness"] and self.logged_out_text)
        if landing and landing.status < 400 and not (sequel.says_failure or self._asks(landing)):
            notes["landing"] = landing.target
        else:
            notes["landing"] = notes["witness"]

    async def _landing(self, result: Sight, is_direct: bool) -> Sight | None:
        """It follows a refresh or a script's move, as a browser would."""
        for link in result.signposts if not self._asks(result) else ():
            if target := result.resolve(self.app, link):
                return (await walk(self.app, target, self.find_form)).sight
        return None if is_direct or result.location else result

    async def _look_for_proof(self, landing: Sight | None) -> None:
        """On the landing page and the app's first page, and only if both fail on the page that the user asked for."""
        app, login_page = self.app, self.found.address
        if landing:
            await self._compare(landing.target, Visit([], landing))
        if app.home not in self._members and not (self._contrasts and pages.lasting_part(app.home) == login_page):
            # With proof in hand the login page is left alone, since opening it may end the login.
            avoided = login_page if self._contrasts else None
            await self._compare(app.home, await walk(app, app.home, self.find_form, avoided))
            self._contrasts.sort(key=lambda each: each.target != app.home)  # It makes the safest witness.
        if self._contrasts or app.wanted in self._members or pages.lasting_part(app.wanted) == login_page:
            return
        view = await self._visitor.view(app.wanted)
        if view.is_turned_away or view.markers:
            await self._compare(app.wanted, await walk(app, app.wanted, self.find_form, login_page))
            # A page for members alone may be a GET that changes something, so it is never fetched again.
            self._contrasts = [each._replace(can_be_witness=each.is_open) for each in self._contrasts]

    async def _compare(self, target: str, member: Visit) -> None:
        self._members[target] = member
        if not self._is_sent_to_login(member) and (found := await contrast(self._visitor, target, member)):
            self._contrasts.append(found)

    async def _require_no_sign_of_failure(self, sequel: _Sequel) -> None:
        """The signs are an error status, the form again, a word of failure, and a page that still leads to a login."""
        result = sequel.result
        is_refused = self._shows_form(result) or sequel.says_failure
        if sequel.is_direct and result.status >= 400 and not is_refused:
            seen = f"The app answered the login with status {result.status}, which may not be about the password."
            raise await self._unclear(seen, result)
        # A page that is called the login may show its form to anyone.
        members = [visit for target, visit in self._members.items() if not pages.is_login_address(target)]
        if is_refused or any(map(self._is_sent_to_login, members)):
            raise await self._cause_of_failure(sequel, is_refused)
        if sequel.is_direct and not result.logouts:
            for sight in (visit.sight for visit in self._members.values()):
                if any(map(pages.is_login_address, sight.ways_to_log_in)):
                    seen = f"After the login, {pages.describe(sight)} still leads to one, as for a visitor."
                    raise await self._unclear(seen, result)

    async def _cause_of_failure(self, sequel: _Sequel, is_refused: bool) -> Refusal:
        """The password is blamed last. `is_refused` means that the form came back, or that the app said no."""
        last, obstacle = sequel.landing or sequel.result, self.found.form.obstacle
        # Many forms have a harmless script, so the app's own word of failure counts for more than that.
        if obstacle and not (sequel.says_failure and obstacle is Obstacle.SCRIPT):
            return pages.unclear(f"The login did not take, and its form has {obstacle}.")
        if not is_refused and last.page.forms:
            return pages.unclear(f"The login led to another form, on {pages.describe(last)}, and did not take.")
        if not is_refused and sequel.landing and list(self.app.cookies) != self._cookies_before:
            seen = f"The login led to {pages.describe(last)}, but no page looks different than to a visitor."
            return await self._unclear(seen, last)
        return await self._rejection(last)

    async def _unclear(self, seen: str, sight: Sight) -> Refusal:
        return pages.unclear(f"{seen} {await self._quotation(sight)}".strip())

    async def _rejection(self, sight: Sight) -> Refusal:
        """It blames the password only if the app names no other cause."""
        said = f"{sight.target.partition('?')[2]} {await new_words(sight, self.found.sight)}"
        has_other_cause = _OTHER_CAUSE.search(said) and not _OTHER_CAUSE.search(self.found.sight.target)
        reason = Reason.app_login_failed if has_other_cause else Reason.app_password_rejected
        return Refusal(reason, await self._account_of(sight))

    async def _account_of(self, sight: Sight) -> str:
        seen = "The app showed its login form again" if self._shows_form(sight) else "The login did not take"
        return f"{seen}, on {pages.describe(sight)}. {await self._quotation(sight)}".strip()

    async def _quotation(self, sight: Sight) -> str:
        """It reaches the user and the log, so it has only plain words, and none if the app repeats the password."""
        said = await new_words(sight, self.found.sight)
        if any(piece in said.casefold() for piece in self.login.password.casefold().split()):
            return ""
        words = [each for each in said.split() if _PLAIN_WORD.fullmatch(each) and not _TOKEN_LIKE.search(each)]
        text = " ".join(each for each in words if each.isprintable())[:_LONGEST_QUOTE]
        return f'It said: "{text}"' if text else ""

    def _is_sent_to_login(self, visit: Visit) -> bool:
        return visit.stopped_before is not None or self._asks(visit.sight)

    def _asks(self, sight: Sight) -> bool:
        if sight.status == 401 or pages.shows(sight, self.logged_out_text):
            return True
        # A page with a way to log out is a member's, unless even the login page has one.
        return self._shows_form(sight) and not (sight.logouts and not self.found.sight.logouts)

    def _shows_form(self, sight: Sight) -> bool:
        return bool(sight.form and sight.form.is_whole and sight.form.password_field == self.found.form.password_field)
