"""From a login by hand to a link: noting what was typed, asking once the form is gone, and keeping it on a yes."""

from gateway.basics.reasons import Reason, Refusal
from gateway.gate.app_accounts import new_link
from gateway.logins.in_browser.carriers import the_login
from gateway.logins.in_browser.messages import Look, Typing
from gateway.logins.in_browser.pending import STAND_IN, Typed
from gateway.logins.in_browser.recipes import Recipe, Remembered, Step, with_recipes
from gateway.logins.in_browser.shapes import Shape, shape_of
from gateway.logins.in_browser.visit import NOTHING, WAIT, Instruction, Visit
from gateway.reporting.logs import log
from gateway.sessions.links import AccountLinks, Link

CARRIER_PATIENCE = 3
"""How long after the click a script may take to send the password."""
REPLY_PATIENCE = 60
_NO_CARRIER = (
    "No request carried the password as it was typed, in a form, JSON or multipart body. If the page hashes or "
    "encrypts it, set browser_login: {reveal: true}."
)
_NO_CHOICE = "The page sent the password somewhere, but no one request stood out as the login. Try form_login."


async def note_typing(visit: Visit, typing: Typing) -> Instruction:
    shape, remembered = shape_of(typing.form, visit.words), await visit.remembered()
    if not _may_be_login(visit, typing, shape, remembered):
        return NOTHING
    if filled := await visit.pending.filled.take():
        await visit.pending.withdraw_stand_in(filled)
        await visit.pending.end_turn(filled.frame)
    earlier = await visit.pending.typed.get()
    if earlier and earlier.carriers and not earlier.is_offered and _is_typed_again(earlier, typing, shape):
        return WAIT  # A click while the login is under way.
    recipe = Recipe(
        shape=shape,
        gesture=typing.gesture,
        user_at=typing.user_at,
        choices=typing.choices,
        more_at=typing.more_at,
        skips_captcha=typing.skips_captcha,
        earlier_user=typing.user if typing.user_at is None and typing.first_step else None,
        first_step=_first_step(visit, typing),
        opener=typing.opener.mark if typing.opener and visit.words.says_login(typing.opener.label) else None,
    )
    user = typing.user if typing.user_at is not None or recipe.first_step else ""
    await visit.pending.typed.put(
        Typed(
            frame=typing.frame,
            page=typing.page,
            at=visit.now,
            user=user,
            password=typing.password,
            charsets=typing.charsets,
            recipe=recipe,
        )
    )
    return WAIT


def _is_typed_again(earlier: Typed, typing: Typing, shape: Shape) -> bool:
    return (earlier.user, earlier.password, earlier.recipe.shape) == (typing.user, typing.password, shape)


def _may_be_login(visit: Visit, typing: Typing, shape: Shape, remembered: Remembered | None) -> bool:
    """Not "add a user", and not "confirm with your password", which must never come to be sent unasked."""
    if shape.is_first_step or STAND_IN.fullmatch(typing.password.encode()):
        return False
    for says_login in (visit.words.says_login(typing.gesture.label), shape.says_login):
        if says_login is not None:
            return says_login
    # Its words name no purpose. Beside a remembered login that works, another such form is for something else.
    return remembered is None or remembered.link.is_stopped or remembered.recipe_for(shape) is not None


def _first_step(visit: Visit, typing: Typing) -> Step | None:
    """None unless the form before the password's asked who the user is. It may as well have been a search."""
    if (step := typing.first_step) is None or not step.form.inputs:
        return None
    shape = shape_of(step.form, visit.words)
    name = shape.inputs[0].partition(" ")[2]
    asks_who = shape.says_login or (shape.says_login is None and visit.words.names_user(name))
    return Step(shape=shape, gesture=step.gesture) if asks_who and shape.is_first_step else None


async def follow_typed(visit: Visit, typed: Typed, look: Look, shapes: list[Shape]) -> Instruction | None:
    """None if that login is over, one way or the other."""
    recipe = typed.recipe
    if any(each.may_be_return_of(recipe.shape) or recipe.starts_with(each) for each in shapes):
        if look.page and look.page == typed.page and not typed.is_offered:
            return NOTHING  # It has not left yet.
        if typed.frame == look.frame:
            await visit.pending.typed.take()
        return None
    if typed.is_offered:
        return _offer(typed)
    if typed.frame != look.frame:
        return None
    if visit.now < typed.at + _patience(typed):
        return WAIT

    carrier = recipe.carrier = the_login(typed.carriers, recipe.shape, bool(typed.user), visit.words)
    recipe.usual_words = frozenset(visit.words.failure_words(look.text))
    is_refused = carrier and carrier.reply and carrier.reply.status >= 400
    if carrier is None and not visit.words.settings.reveal:
        log.warning("login_not_learned", route=visit.route.name, fix=_NO_CHOICE if typed.carriers else _NO_CARRIER)
    elif not (is_refused or await _resume(visit, typed)):

        def mark_offered(stored: Typed) -> None:
            stored.recipe, stored.is_offered = recipe, True

        await visit.pending.typed.change(mark_offered)
        return _offer(typed)
    await visit.pending.typed.take()
    return None


def _patience(typed: Typed) -> float:
    """How long to wait for what is missing: a request with the password, or the app's reply to one."""
    if not typed.carriers:
        return CARRIER_PATIENCE
    return REPLY_PATIENCE if any(each.reply is None for each in typed.carriers) else 0


async def _resume(visit: Visit, typed: Typed) -> bool:
    """Whether this is the very login that is remembered already. It has now worked by hand, so it is filled again."""
    remembered, learned = await visit.remembered(), typed.recipe
    if not (remembered and _is_same_account(remembered.link, typed)):
        return False
    if not (before := remembered.recipe_for(learned.shape)):
        return False
    if learned.carrier and learned.carrier.reply and before.carrier and before.carrier.reply:
        is_same_place = learned.carrier.place == before.carrier.place
        is_as_before = is_same_place and learned.carrier.reply.is_like(before.carrier.reply)
    else:
        is_as_before = learned.carrier == before.carrier
    if not (is_as_before and learned.usual_words <= before.usual_words and learned.choices == before.choices):
        return False
    learned.opener = learned.opener or before.opener
    recipes = [learned, *(each for each in remembered.recipes if each is not before)]
    return await AccountLinks(visit.sessions).replace(remembered.link, with_recipes(remembered.link, recipes))


def _offer(typed: Typed) -> Instruction:
    return {"do": "ask", "user": typed.user}


async def remember(visit: Visit) -> Instruction:
    typed = await visit.pending.typed.get()
    if typed is None or not typed.is_offered:
        raise Refusal(Reason.login_expired, "That was too long ago. You will be asked again at your next login.")
    recipes = [typed.recipe]
    if remembered := await visit.remembered():
        typed.recipe.opener = typed.recipe.opener or remembered.recipes[0].opener
        if _is_same_account(remembered.link, typed):
            recipes += [each for each in remembered.recipes if not each.fits(typed.recipe.shape)]
    link = new_link(visit.route, visit.session.user, typed.user, typed.password)
    await AccountLinks(visit.sessions).link(with_recipes(link, recipes), link.app_user)
    await visit.pending.typed.take()
    return NOTHING


async def decline(visit: Visit) -> Instruction:
    await visit.pending.typed.take()
    return NOTHING


def _is_same_account(link: Link, typed: Typed) -> bool:
    return (link.app_user, link.password) == (typed.user, typed.password)
