"""Which login an app has, found without a password."""

import json
import re
from contextlib import suppress
from itertools import product

from gateway.basics.reasons import Refusal
from gateway.cli.probe.draft import Choice, Draft
from gateway.cli.probe.first_page import is_login_address
from gateway.cli.probe.own_links import links_in
from gateway.cli.probe.scripts import with_scripts
from gateway.cli.probe.visitor import Address, Page
from gateway.plugin import AppAnswer, AppBrowser, LoginNotFound, Survey

MAX_CANDIDATES = 4
_LOGIN_CALL = re.compile(
    r"""(?:post|fetch|ajax|open|url)\W{1,12}(?:POST\W{1,6})?(?<=["'`])"""
    r"""((?:[\w./-]{0,60}/)?(?:log_?in|sign_?-?in|authenticate|sessions?|token)(?:\.\w+|/)?)["'`]""",
    re.IGNORECASE,
)
_OWN_ACCOUNT = re.compile(r"""["'`]([\w./-]{0,60}/(?:me|user|profile|account|whoami|current_?-?user))["'`]""")
_NAME_KEY = re.compile(r"""[{,]\s*["']?(user_?name|e_?mail|user|login|identifier)["']?\s*[:,}]""", re.IGNORECASE)
_PASSWORD_KEY = re.compile(r"""[{,]\s*["']?(pass(?:word|wd)?|pwd)["']?\s*[:,}]""", re.IGNORECASE)
_NOT_FROM_FRONT = "The first page does not lead to the login, and this page does."
_NEARBY = 400
_PROMPTS = ("basic_auth", "digest_auth", "windows_auth")
"""Of an app that offers several, the one that takes the fewest requests."""


async def choose_prompt(draft: Draft, first_page: Page) -> bool:
    """Whether the app has the browser ask for the password, on this page or behind its link to the login."""
    page = first_page
    if page.status != 401 and not page.asks_for_password:
        links = (each.address for each in links_in(page) if each.tag == "a")
        if link := next((each for each in links if _is_login_link(each, page)), None):
            async with draft.visitor() as visitor:
                page = (await visitor.walk(link.target))[-1]
    if page.status != 401 or not page.challenge:
        return False
    named = {"login_url": Choice(page.address.target, _NOT_FROM_FRONT)}
    for plugin, keys in product(_PROMPTS, ({}, named)):
        if isinstance(survey := await _survey(draft, plugin, keys), Survey) and not survey.doubt:
            return True
    draft.plugin = None
    return False


def _is_login_link(link: Address, page: Page) -> bool:
    return link.origin == page.address.origin and is_login_address(link.target)


async def choose_login(draft: Draft, named: str) -> bool:
    """Whether a login was found for the server to run. Raises a Refusal for one that no plugin can pass."""
    obstacles = []
    for plugin, page in product(("form_login", *_PROMPTS), [None] if named == "/" else [None, named]):
        found = await _survey(draft, plugin, {"login_url": Choice(page, _NOT_FROM_FRONT)} if page else {})
        if isinstance(found, Survey) and not (found.doubt and plugin in _PROMPTS):
            return True
        if isinstance(found, Refusal) and not isinstance(found, LoginNotFound):
            obstacles.append(found)
    draft.plugin = None
    async with draft.trial() as (browser, _):
        first_page = await browser.get(named)
        if await _choose_node_red(draft, browser, first_page) or await _choose_json(draft, browser, first_page):
            return True
    if obstacles:
        raise obstacles[0]
    return False


async def _survey(draft: Draft, plugin: str, keys: dict[str, Choice]) -> Survey | Refusal | None:
    """Puts the plugin in the draft, and gives what it finds or why it refuses. None if it does not look."""
    draft.use(plugin, "", **keys)
    async with draft.trial() as (browser, login):
        try:
            survey = await login.survey(browser) if login else None
        except Refusal as refusal:
            return refusal
    if survey:
        draft.use(plugin, f"{survey.found[0].upper()}{survey.found[1:]}.", **keys)
    return survey


async def _choose_node_red(draft: Draft, browser: AppBrowser, page: AppAnswer) -> bool:
    """Its login takes fixed values and a WebSocket message that no reading of its scripts would find."""
    if b"red-ui-editor" not in page.body:
        return False
    prompts, token, settings = (browser.resolve(page.target, each) for each in ("auth/login", "auth/token", "settings"))
    with suppress(ValueError, AttributeError):
        if prompts and json.loads((await browser.fetch(prompts)).body).get("type") == "credentials":
            fields = {"client_id": "node-red-editor", "grant_type": "password", "scope": ""}
            draft.use(
                "json_login",
                "This is Node-RED, whose editor asks for a token.",
                login_url=Choice(token, "Where the editor posts the login."),
                fields=Choice(fields, "What it sends beside the name and password."),
                check_url=Choice(settings, "Only a logged-in user can read this."),
                websocket_greeting=Choice('{"auth": "{token}"}', "Its WebSocket wants the token as a first message."),
            )
            return True
    return False


async def _choose_json(draft: Draft, browser: AppBrowser, page: AppAnswer) -> bool:
    scripts = await with_scripts(browser, [page])
    for path, text in scripts.items():
        for call in _LOGIN_CALL.finditer(text):
            nearby = text[max(0, call.start() - _NEARBY) : call.end() + _NEARBY]
            password, target = _PASSWORD_KEY.search(nearby), browser.resolve(page.target, call[1])
            if not (password and target):
                continue
            keys = {"login_url": Choice(target, f"A script in {path} posts a password here.")}
            if (name := _NAME_KEY.search(nearby)) and name[1] != "username":
                keys["username_field"] = Choice(name[1], "That script's key for the user name.")
            if password[1] != "password":
                keys["password_field"] = Choice(password[1], "That script's key for the password.")
            if private := await _private_page(browser, page, "".join(scripts.values())):
                keys["check_url"] = Choice(private, "Its scripts read this, and a visitor cannot.")
            draft.use("json_login", "It has no login form, and its scripts post the login.", **keys)
            return True
    return False


async def _private_page(browser: AppBrowser, page: AppAnswer, scripts: str) -> str | None:
    for link in list(dict.fromkeys(_OWN_ACCOUNT.findall(scripts)))[:MAX_CANDIDATES]:
        if (target := browser.resolve(page.target, link)) and (await browser.fetch(target)).status in (401, 403):
            return target
    return None
