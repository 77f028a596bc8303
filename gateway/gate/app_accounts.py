"""Which account a user has in a route's app: from the user map, or from a link of their own."""

from contextlib import suppress
from dataclasses import replace

from gateway.basics.reasons import Refusal
from gateway.people.user import User, fold_case
from gateway.routing.route import Route
from gateway.sessions.keys import digest
from gateway.sessions.links import AccountLinks, Link
from gateway.sessions.manager import Sessions


def mapped_user(route: Route, user: User, link: Link | None = None) -> User:
    """A link never overrules the administrator: it holds only while the map says what it said at the time."""
    if route.settings.user_map is not None:
        user = route.settings.user_map.apply(user)
    if link and link.replaces == map_digest(user):
        return replace(user, app_user=user.app_user or link.app_user, app_password=link.password)
    return user


def map_digest(mapped: User) -> str:
    return digest(f"{mapped.app_user}\0{mapped.app_password}") if mapped.app_user else ""


def app_address(route: Route) -> str:
    """What tells the route's app from any other: its server, its folder there, and the name that it is asked by."""
    settings = route.settings
    upstream, host = settings.upstream or "", route.own_host.decode()
    address = upstream + route.urls.to_app(route.prefix + b"/").decode()
    if (named := route.app_origin.decode().partition("://")[2]) not in ("", host):
        host = f"{host} and {named}"
    return address if host in ("", upstream.partition("://")[2]) else f"{address} as {host}"


def new_link(route: Route, user: User, app_user: str, password: str) -> Link:
    """Tied to this person and this app, as `link_in_force` requires."""
    return Link(route.name, user.subject, user.email or "", app_user, password, app=app_address(route))


async def link_in_force(sessions: Sessions, route: Route, user: User) -> Link | None:
    """None unless it was made by this person for this app. After a sandbox refresh, an id may be another person's."""
    links = AccountLinks(sessions)
    if (link := await links.get(route.name, user.subject)) is None:
        return None
    email = fold_case(user.email or "")
    if not link.app and fold_case(link.email) in ("", email):
        stored, link = link, _brought_up_to_date(link, route, user)
        with suppress(Refusal):  # A store that can only be read still serves what it has.
            await links.replace(stored, link)
    return link if (link.app, fold_case(link.email)) == (app_address(route), email) else None


def _brought_up_to_date(link: Link, route: Route, user: User) -> Link:
    """Release 0.1 recorded no address, and kept the name as its template wrote it rather than as it was typed."""
    app_user = link.app_user
    if route.login:
        with suppress(Refusal):
            # Rendering with a mark for the name shows what the template puts before and after it.
            around = route.login.settings.username.render(replace(user, app_user="\0", app_password=link.password))
            before, place, after = around.partition("\0")
            if place and app_user.startswith(before) and app_user.endswith(after):
                app_user = app_user.removeprefix(before).removesuffix(after)
    return replace(link, app=app_address(route), email=user.email or "", app_user=app_user)
