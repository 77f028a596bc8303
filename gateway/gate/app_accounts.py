"""Which account a user has in a route's app: from the user map, or from a link of their own."""

from dataclasses import replace

from gateway.routing.route import Route
from gateway.sessions.keys import digest
from gateway.sessions.links import Link
from gateway.user import User


def mapped_user(route: Route, user: User, link: Link | None = None) -> User:
    """A link never overrules the administrator: it holds only while the map says what it said at the time."""
    if route.settings.user_map is not None:
        user = route.settings.user_map.apply(user)
    if link and link.replaces == map_digest(user):
        return replace(user, app_user=user.app_user or link.app_user, app_password=link.password)
    return user


def map_digest(mapped: User) -> str:
    return digest(f"{mapped.app_user}\0{mapped.app_password}") if mapped.app_user else ""
