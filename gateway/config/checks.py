"""Mistakes that show only when parts of the config are seen together."""

from collections.abc import Iterable, Iterator, Mapping

from gateway.config.connections import ConnectionSettings, SignOnSettings
from gateway.config.document import Problem
from gateway.config.routes import RouteSettings
from gateway.http.names import spelling
from gateway.http.paths import GATEWAY_PREFIX, is_under, loose_form
from gateway.people.user import MAPPED_FIELDS
from gateway.plugin import BrowserLoginPlugin, LoginPlugin, PluginContext


def check_routes(
    routes: Mapping[int, RouteSettings], connections: Mapping[str, ConnectionSettings]
) -> Iterator[Problem]:
    """Takes the routes and connections that are valid by themselves, so one mistake does not hide another."""
    names: set[str] = set()
    places: dict[tuple[str | None, bytes], str] = {}
    for index, route in routes.items():
        found = [*_check_paths(route), *_check_plugins(route), *_check_linking(route), *_check_denials(route)]
        found += _check_start(route, routes.values())
        if route.name in names:
            found.append(Problem(("name",), "is used by an earlier route; rename one"))
        names.add(route.name)
        place = route.host, loose_form(route.path.encode())
        if place in places:
            found.append(Problem(("path",), f"is already served by the route {places[place]}; change path or host"))
        places[place] = route.name
        if route.connections and all(name in connections for name in route.connections):
            used = [connections[name] for name in route.connections]
            found += [*_check_satisfiable(route, used), *_check_helper(route, used)]
        yield from (Problem(("routes", index, *problem.location), problem.message) for problem in found)


def check_script_secrets(connections: Mapping[str, ConnectionSettings]) -> Iterator[Problem]:
    """Whoever can use a secret in one account could otherwise vouch for anyone in the other."""
    first_users: dict[str, str] = {}
    for name, connection in connections.items():
        for secret in connection.suitescript.secret if connection.suitescript else ():
            other = first_users.setdefault(secret.reveal(), name)
            if connections[other].account != connection.account:
                message = f"is also the secret of the connection {other}; give each account its own"
                yield Problem(("connections", name, "suitescript", "secret"), message)


def _check_paths(route: RouteSettings) -> Iterator[Problem]:
    for index, path in enumerate(route.public_paths):
        if not is_under(path.encode(), route.prefix.encode()):
            yield Problem(("public_paths", index), f"is outside the route; write it in full, as {route.path}{path}")
    if route.prefix_aware and not route.strip_prefix:
        yield Problem(("prefix_aware",), "has no effect here; add strip_prefix: true, or remove it")
    if "urls" in route.page_fixes and not route.has_urls_to_map:
        advice = "it needs strip_prefix: true, without prefix_aware, or else app_origin"
        yield Problem(("page_fixes",), f"urls has no effect here; {advice}")
    if route.app_origin and not route.upstream:
        yield Problem(("app_origin",), "works only where the gateway is the proxy; add upstream, or remove it")
    if route.upstream_tls.model_fields_set and not (route.upstream or "").startswith("https:"):
        yield Problem(("upstream_tls",), "has no effect here; use an https:// upstream, or remove it")


def _check_start(route: RouteSettings, routes: Iterable[RouteSettings]) -> Iterator[Problem]:
    if route.start is None:
        return
    path = route.public_start.partition("?")[0].encode()
    covering = [each for each in routes if each.host in (None, route.host) and is_under(path, each.prefix.encode())]
    if route.connection_point != "page":
        yield Problem(("start",), "has no effect on a user_event route; remove it")
    elif not is_under(path, route.prefix.encode()):
        yield Problem(("start",), f"is outside the route; begin it with {route.path}, or add strip_prefix: true")
    elif is_under(loose_form(path), GATEWAY_PREFIX):
        yield Problem(("start",), "/_gateway is the gateway's own; name a page of the app")
    elif other := next((each for each in covering if len(each.path) > len(route.path)), None):
        yield Problem(("start",), f"is served by the route {other.name}; name a page of this route")


def _check_denials(route: RouteSettings) -> Iterator[Problem]:
    """A value that names nobody would let in the very person whom it was meant to keep out."""
    for index, rule in enumerate(route.deny):
        yield from (Problem(("deny", index, *each.location), each.message) for each in rule.mistakes())


def _check_plugins(route: RouteSettings) -> Iterator[Problem]:
    owners: dict[tuple[str, bytes], str] = {}
    logins = 0
    for index, use in enumerate(route.identity):
        try:
            plugin = use.plugin(use.settings, PluginContext(route.name, "", [bytes(32)]))
        except ValueError as error:
            yield Problem(("identity", index), str(error))
            continue
        for kind, names in (("header", plugin.header_names), ("cookie", plugin.cookie_names)):
            for name in names:
                if (key := (kind, spelling(name.encode()))) in owners:
                    yield Problem(("identity", index), f"the {kind} {name} is already set by {owners[key]}; rename it")
                owners[key] = use.name
        if isinstance(plugin, LoginPlugin | BrowserLoginPlugin):
            logins += 1
            needs_answers = isinstance(plugin, BrowserLoginPlugin) or plugin.needs_answers
            if logins > 1:
                yield Problem(("identity", index), "is a second login plugin; keep one")
            elif needs_answers and (route.connection_point != "page" or not route.upstream):
                yield Problem(("identity", index), "works only on a page route with an upstream; change the route")
            elif isinstance(plugin, LoginPlugin) and plugin.ties_connections and not route.reuse_connections:
                yield Problem(("identity", index), "logs in a connection, which must last; remove reuse_connections")


def _check_linking(route: RouteSettings) -> Iterator[Problem]:
    if not route.link_accounts:
        return
    if any(issubclass(use.plugin, BrowserLoginPlugin) for use in route.identity):
        yield Problem(("link_accounts",), "is not needed with browser_login, which always links; remove it")
        return
    logins = [use for use in route.identity if issubclass(use.plugin, LoginPlugin)]
    if not any("app_password" in use.fields for use in logins):
        yield Problem(("link_accounts",), "needs a login plugin whose password is {app_password}, such as form_login")
    elif route.connection_point != "page" or not route.upstream:
        yield Problem(("link_accounts",), "works only on a page route with an upstream; change the route")
    for index, use in enumerate(route.identity):
        if use not in logins and "app_user" in use.fields:
            yield Problem(("identity", index), "would vouch for a name that the user typed; remove {app_user} here")


def _check_satisfiable(route: RouteSettings, connections: list[ConnectionSettings]) -> Iterator[Problem]:
    sources = [method for connection in connections for method in connection.sign_on_methods.values()]
    if route.connection_point == "user_event":
        sources = [method for method in sources if method.takes_user_events]
    if not sources:
        yield Problem(
            ("connection_point",),
            "user events need SuiteSignOn or our script; add suitescript or suitesignon to a connection",
        )
        return

    def lacking(fields: set[str]) -> str | None:
        """Advice, unless one way of signing in supplies all the fields."""
        advice = [_first_lack(method, fields, route) for method in sources]
        return advice[0] if all(advice) else None

    wanted = [(("allow", index), rule.needed_fields) for index, rule in enumerate(route.allow)]
    wanted += [(("deny", index), rule.needed_fields) for index, rule in enumerate(route.deny)]
    wanted += [(("identity", index), use.required_fields) for index, use in enumerate(route.identity)]
    problems = [Problem(location, advice) for location, fields in wanted if (advice := lacking(fields))]
    yield from problems
    # Each may be met by itself, and yet no one method supply the templates together with any of the `allow` rules.
    always = {name for (key, _), fields in wanted if key == "identity" for name in fields}
    if not problems and all(gaps := [lacking(always | rule.needed_fields) for rule in route.allow]):
        yield Problem(("allow",), f"no one protocol supplies all that the rules and templates need: {gaps[0]}")


def _first_lack(method: SignOnSettings, fields: set[str], route: RouteSettings) -> str | None:
    return next(filter(None, (_lacks(method, field, route) for field in sorted(fields))), None)


def _lacks(method: SignOnSettings, field: str, route: RouteSettings) -> str | None:
    if field not in MAPPED_FIELDS:
        return method.advice_if_lacking(field)
    if route.link_accounts:
        return None
    if route.user_map is None:
        return f"needs {field}; give the route a user_map or link_accounts: true, or set this value yourself"
    if field == "app_password" and not route.user_map.has_passwords:
        return "needs app_password; add that column to the user_map file"
    return None


def _check_helper(route: RouteSettings, connections: list[ConnectionSettings]) -> Iterator[Problem]:
    if not (helper := route.helper):
        return
    if helper.soap_via == "rest":
        if helper.soap_credentials == "token_auth":
            yield Problem(("helper", "soap_credentials"), "has no effect with soap_via: rest; use rest_credentials")
        if not all(each.wsdl for each in connections):
            yield Problem(("helper", "soap_via"), "needs NetSuite's WSDL; add wsdl to each of the route's connections")
    elif helper.soap_credentials == "token_auth":
        if not all(each.token_auth for each in connections if each.oidc or each.suitescript):
            yield Problem(
                ("helper", "soap_credentials"), "add token_auth to each of the route's OIDC and suitescript connections"
            )
    elif helper.soap and not any(each.suitesignon for each in connections):
        yield Problem(
            ("helper", "soap"), "SOAP takes no OIDC token; add soap_via: rest, or soap_credentials: token_auth"
        )
    if helper.rest_credentials == "client_credentials":
        if not all(each.client_credentials for each in connections):
            yield Problem(("helper", "rest_credentials"), "add client_credentials to each of the route's connections")
        return
    for key, scope in helper.scopes.items():
        if not any(each.oidc and scope in each.oidc.scopes for each in connections):
            advice = f"needs a connection with oidc and {scope} in its scopes, or rest_credentials: client_credentials"
            yield Problem(("helper", key), advice)
