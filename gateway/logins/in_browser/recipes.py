"""How one person logs in to one app, as their link stores it."""

import json
from dataclasses import replace
from typing import NamedTuple

from pydantic import BaseModel

from gateway.gate.app_accounts import link_in_force
from gateway.logins.in_browser.carriers import Carrier
from gateway.logins.in_browser.messages import Gesture
from gateway.logins.in_browser.shapes import Shape
from gateway.people.user import User
from gateway.routing.route import Route
from gateway.sessions.links import Link
from gateway.sessions.manager import Sessions

MAX_RECIPES = 4
"""An app may have a login page and a login box, each in several languages."""


class Step(BaseModel):
    shape: Shape
    gesture: Gesture


class Recipe(Step):
    user_at: int | None
    choices: dict[int, str]
    more_at: int | None
    """The user has more to type there, so the form is filled and not sent."""
    earlier_user: str | None
    """What was typed on the page before, where the form itself has no input for a name."""
    skips_captcha: bool = False
    """The login worked without the form's captcha, which may be there for guests."""
    first_step: Step | None
    opener: str | None
    carrier: Carrier | None = None
    """None under `reveal`, where no request shows the password."""
    usual_words: frozenset[str] = frozenset()
    """Words of failure that the page after a good login has anyway."""

    def fits(self, shape: Shape) -> bool:
        is_sent_by_script = self.carrier is None or not self.carrier.place.is_page_load
        if shape.says_login and not shape.has_action and is_sent_by_script:
            shape = shape.model_copy(update={"path": self.shape.path})  # Such a form may show on any page.
        return shape == self.shape

    def starts_with(self, shape: Shape) -> bool:
        return self.first_step is not None and shape == self.first_step.shape


class Remembered(NamedTuple):
    link: Link
    recipes: list[Recipe]

    def recipe_for(self, shape: Shape) -> Recipe | None:
        return next((each for each in self.recipes if each.fits(shape) or each.starts_with(shape)), None)


async def remembered_by(sessions: Sessions, route: Route, user: User) -> Remembered | None:
    link = await link_in_force(sessions, route, user)
    return Remembered(link, [Recipe.model_validate(each) for each in link.recipes]) if link and link.recipes else None


def with_recipes(link: Link, recipes: list[Recipe]) -> Link:
    """The first is the newest."""
    recipes = recipes[:MAX_RECIPES]
    first_steps = [each.first_step.shape.inputs[0] for each in recipes if each.first_step]
    way_in = {"first": first_steps[:1], "openers": sorted({each.opener for each in recipes if each.opener})}
    return replace(
        link,
        recipes=[each.model_dump(mode="json") for each in recipes],
        way_in=json.dumps(way_in, separators=(",", ":")) if any(way_in.values()) else "",
        is_stopped=False,
    )
