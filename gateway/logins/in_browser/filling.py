"""Telling the page script to fill a form that it has seen before, and judging what came of that."""

from gateway.logins.in_browser.messages import Look, Message
from gateway.logins.in_browser.pending import Filled
from gateway.logins.in_browser.recipes import Recipe, Remembered
from gateway.logins.in_browser.shapes import Shape
from gateway.logins.in_browser.visit import NOTHING, SAY_STOPPED, WAIT, Instruction, Visit
from gateway.logins.tries import FILLS_WITHIN, MAX_FILLS

TURN = 5
"""How long a frame has to send its form, and then to see the next page, while the person's other frames wait."""
ANSWER_PATIENCE = 60
"""How long a frame waits for the app to answer its login."""


async def follow_filled(visit: Visit, filled: Filled, look: Look, shapes: list[Shape]) -> Instruction | None:
    """Reaches the verdict on the try that this frame has made. None if the frame is free to go on."""
    remembered = await visit.remembered()
    recipe = remembered.recipe_for(filled.shape) if remembered else None
    has_returned = any(each.may_be_return_of(filled.shape) or (recipe and recipe.starts_with(each)) for each in shapes)
    if remembered and recipe and not filled.is_answered and visit.now < filled.sent_at + ANSWER_PATIENCE:
        return WAIT
    if has_returned and look.is_unchanged:
        await visit.stop("The form stayed on the page.")
        return SAY_STOPPED  # If it goes after all, the next look sees that.

    def conclude(stored: Filled) -> None:
        stored.is_sent = False

    await visit.pending.filled.change(conclude)
    try:
        if remembered is None or recipe is None:
            return None
        if not filled.is_accepted:
            return SAY_STOPPED  # The app's answer has shown that already.
        if has_returned:
            await visit.stop("The form came back.")
        elif visit.words.failure_words(look.text) - recipe.usual_words:
            await visit.stop("The next page had a word of failure.")
        else:
            await visit.accept(remembered.link)
            return None
        return SAY_STOPPED
    finally:
        await visit.pending.end_turn(look.frame)


async def fill(visit: Visit, filled: Filled | None, look: Look, shapes: list[Shape]) -> Instruction:
    if not shapes or not (remembered := await visit.remembered()):
        return NOTHING
    known = [(at, shape, recipe) for at, shape in enumerate(shapes) if (recipe := remembered.recipe_for(shape))]
    if not known:
        return NOTHING
    at, shape, recipe = known[0]
    link = remembered.link
    if await visit.pending.is_anothers_turn(look.frame):
        return WAIT
    if link.is_stopped:
        return SAY_STOPPED
    if filled and filled.frame != look.frame and filled.sent_at > visit.now - look.age:
        return {"do": "reload", "form": at}  # Another frame has logged in since, so this form's token may be stale.
    if recipe.first_step and shape.is_first_step:
        return {
            "do": "fill",
            "form": at,
            "user": link.app_user,
            "user_at": 0,
            "gesture": recipe.first_step.gesture.model_dump(),
        }
    is_other_user = recipe.earlier_user and look.earlier_user not in (None, recipe.earlier_user)
    if is_other_user or not (recipe.carrier or visit.words.settings.reveal):
        return NOTHING
    sends = look.may_send and recipe.more_at is None and (recipe.skips_captcha or not look.has_captcha)
    if sends and not await visit.pending.take_turn(look.frame, TURN):
        return WAIT
    filled = filled or Filled(frame=look.frame, shape=shape)
    filled.frame, filled.shape, filled.is_sent = look.frame, shape, False
    filled.times = [each for each in filled.times if each > visit.now - FILLS_WITHIN]
    if sends:
        filled.times.append(visit.now)
    if len(filled.times) > MAX_FILLS:
        await visit.stop(f"The form showed {len(filled.times)} times in {FILLS_WITHIN} s.")
        return SAY_STOPPED
    password = await _password_to_type(visit, remembered, filled, sends)
    return {"do": "fill", "form": at, "password": password, **_steps(recipe, link.app_user, sends)}


async def renew(visit: Visit, message: Message) -> Instruction:
    """The user is about to send a form that was left for them to finish, perhaps minutes ago."""
    filled, remembered = await visit.pending.filled.get(), await visit.remembered()
    if not (filled and remembered and filled.frame == message.frame) or remembered.link.is_stopped:
        return NOTHING
    return {"do": "type", "password": await _password_to_type(visit, remembered, filled, is_sent_now=True)}


async def _password_to_type(visit: Visit, remembered: Remembered, filled: Filled, is_sent_now: bool) -> str:
    if visit.words.settings.reveal:
        # We will not see it pass, so the page after it is all that there is to judge by.
        password, filled.sent_at = remembered.link.password, visit.now
        filled.is_sent = filled.is_answered = filled.is_accepted = is_sent_now
    else:
        password = await visit.pending.issue_stand_in(filled)
    await visit.pending.filled.put(filled)
    return password


def _steps(recipe: Recipe, user: str, sends: bool) -> dict[str, object]:
    gesture = recipe.gesture.model_dump() if sends else None
    return {
        "user": user,
        "user_at": recipe.user_at,
        "choices": recipe.choices,
        "more_at": recipe.more_at,
        "gesture": gesture,
    }
