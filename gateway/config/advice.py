"""Settings that are valid, and probably not what was meant."""

from collections.abc import Iterable, Iterator

from gateway.config.guessable import PLACEHOLDER, is_sample, secrets_in
from gateway.config.model import Config
from gateway.config.record_types import record_type_advice
from gateway.config.routes import RouteSettings
from gateway.config.rules import EVERYONE
from gateway.config.store_url import store_advice
from gateway.config.time_zones import time_zone_advice
from gateway.http.origins import is_loopback
from gateway.settings.values import SecretText


def warnings(config: Config) -> Iterator[str]:
    for name in config.connections:
        yield from (f"connections.{name}.{text}" for text in _connection_warnings(config, name))
    yield from (f"sessions.store {text}" for text in store_advice(config.sessions.store))
    has_sample = any(is_sample(text) and text != PLACEHOLDER for _, text in secrets_in(config))
    if has_sample and not is_loopback(f"http://{config.listen}"):
        yield "a secret is a published sample, and other machines may reach listen; set it to 127.0.0.1 and a port"
    if not is_loopback(f"http://{config.internal_listen}"):
        yield "internal_listen is not on loopback; make sure that only the app and your monitoring can reach it"
    yield from record_type_warnings(config.routes)
    for route in config.routes:
        yield from (f"route {route.name}: {text}" for text in _route_warnings(config, route))
        if not route.identity:
            yield f"route {route.name} has no identity plugin, so the app is not told who the user is"
        if route.helper and route.helper.uses_integration_user and EVERYONE in route.allow:
            yield f"route {route.name} lets everyone, customers included, act as the integration user; narrow allow"


def record_type_warnings(routes: Iterable[RouteSettings]) -> Iterator[str]:
    for route in routes:
        for advice in filter(None, map(record_type_advice, route.record_types)):
            yield f"route {route.name}: record_types: {advice}"


def _connection_warnings(config: Config, name: str) -> Iterator[str]:
    connection = config.connections[name]
    for protocol, settings in connection.sign_on_methods.items():
        for key, value in settings:
            if isinstance(value, SecretText) and value.reveal() == PLACEHOLDER:
                yield f"{protocol}.{key} is still a placeholder; paste in NetSuite's value"
    if advice := time_zone_advice(connection.time_zone or ""):
        yield f"time_zone: {advice}"
    has_helper = any(route.helper and name in route.connections for route in config.routes)
    if has_helper and config.workers * connection.api.replicas > connection.api.concurrency:
        yield "api.concurrency is below workers times replicas, each of which takes one slot"


def _route_warnings(config: Config, route: RouteSettings) -> Iterator[str]:
    yield from _rule_warnings(route)
    yield from _address_warnings(route)
    if route.user_map is not None:
        yield from route.user_map.warnings
    for use in route.identity:
        secret = getattr(use.settings, "secret", None)
        if isinstance(secret, SecretText) and len(secret.reveal()) < 32:
            yield f"the secret of {use.name} is short; use 32 or more random characters"
    if route.helper and route.helper.soap_via == "rest":
        for name in route.connections:
            if not config.connections[name].time_zone:
                yield f"connections.{name} has no time_zone, so most dates will be refused"


def _address_warnings(route: RouteSettings) -> Iterator[str]:
    if route.app_origin and route.upstream_host not in (None, route.app_origin.partition("://")[2]):
        yield "Host names upstream_host, while Origin names app_origin; if the app refuses forms, remove upstream_host"
    if route.strip_prefix and route.path != "/" and f"{route.start}/".startswith(route.path + "/"):
        yield f"start is a path as the app sees it, so browsers will open {route.public_start}"


def _rule_warnings(route: RouteSettings) -> Iterator[str]:
    for index, rule in enumerate(route.allow):
        yield from (f"allow[{index}].{each.key} admits nobody: {each.message}" for each in rule.mistakes())
    for key, rules in (("allow", route.allow), ("deny", route.deny)):
        for index, rule in enumerate(rules):
            yield from (f"{key}[{index}].{each.key}: {each.message}" for each in rule.advice())
