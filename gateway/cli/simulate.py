"""`suitegate simulate`"""

import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import click
from click.core import ParameterSource
from pydantic import ValidationError

from gateway.cli.options import load_or_exit
from gateway.cli.suitecloud.scripts import bookmark_paths
from gateway.config.connections import ConnectionSettings
from gateway.config.guessable import is_on_loopback
from gateway.config.load import ConfigError, load
from gateway.http.origins import is_loopback
from gateway.netsuite.deployments import deployment_id
from gateway.routing.site import route_origin, route_url
from gateway.settings.values import SecretText
from gateway.signon.oidc_attempts import CALLBACK_PATH
from gateway.simulator.app import create_app
from gateway.simulator.listener import HOST, bind, create_server
from gateway.simulator.state.account import Account
from gateway.simulator.state.settings import Settings, explain

F = TypeVar("F", bound=Callable[..., Any])
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def setting(flag: str, help: str, name: str = "", **options: Any) -> Callable[[F], F]:
    name = name or flag.removeprefix("--").replace("-", "_")
    return click.option(flag, name, default=Settings.model_fields[name].default, help=help, **options)


@click.command(context_settings={"show_default": True})
@click.option("--port", default=8900, type=click.IntRange(0, 65535), help="Port on 127.0.0.1; 0 picks a free one.")
@click.option(
    "-c",
    "--config",
    "path",
    type=FILE,
    help="Take the account and addresses from it. [default: gateway.yaml, if present]",
)
@setting("--account", "Account id, in either spelling.")
@setting("--consumer-key", "SuiteSignOn consumer key.")
@setting("--shared-secret", "SuiteSignOn shared secret.")
@setting("--landing", "Landing page of the subtab, portlet and Suitelet.", metavar="URL")
@setting("--event-url", "What the user event fetches.", metavar="URL")
@setting("--script-secret", "The API Secret with which the scripts sign.")
@setting("--script-landing", "Page that the scripts' subtab, portlet and Suitelet frame.", metavar="URL")
@setting("--script-event-url", "What the scripts' user event calls.", metavar="URL")
@setting("--client-id", "OIDC client id.")
@setting("--client-secret", "OIDC client secret.")
@setting("--public-client", "The OIDC client has no secret, and its refresh tokens are single-use.", is_flag=True)
@setting("--redirect-uri", "OIDC redirect URI, matched exactly. Repeatable.", "redirect_uris", multiple=True)
@setting("--consent", "OIDC consent policy.", type=click.Choice(["always_ask", "ask_first_time", "never_ask"]))
@setting("--oidc-landing", "Page to frame with no token, as under OIDC.", metavar="URL")
@setting("--tba-consumer-key", "Consumer key for TokenPassport.")
@setting("--tba-consumer-secret", "Consumer secret for TokenPassport.")
@setting("--tba-token-id", "Token id for TokenPassport.")
@setting("--tba-token-secret", "Token secret for TokenPassport.")
@setting("--certificate-id", "Certificate id for client credentials.")
@click.option(
    "--certificate", "certificate_file", type=FILE, help="Accept client credentials signed with its key (PEM)."
)
@setting("--time-zone", "The users' time zone.")
@setting("--concurrency", "SOAP and REST calls that the account takes at once.")
@setting("--user-concurrency", "SOAP calls that one SuiteSignOn user may make at once.")
@click.option("--tls-cert", type=FILE, help="Serve https with this certificate (PEM).")
@click.option("--tls-key", type=FILE, help="The certificate's private key (PEM).")
def command(port: int, path: Path | None, tls_cert: Path | None, tls_key: Path | None, **options: Any) -> None:
    """Run a stand-in for NetSuite on loopback, to try routes against."""
    if bool(tls_cert) != bool(tls_key):
        raise click.UsageError("Give both --tls-cert and --tls-key, or neither.")
    if certificate_file := options.pop("certificate_file"):
        options["certificate"] = certificate_file.read_text(errors="replace")
    try:
        source = click.get_current_context().get_parameter_source
        given = {name: value for name, value in options.items() if source(name) is not ParameterSource.DEFAULT}
        settings = Settings(**(options | _from_config(path, port) | given))
    except ValidationError as error:
        raise click.UsageError(explain(error)) from None
    try:
        listener = bind(port)
    except OSError as error:
        raise click.ClickException(f"Cannot listen on {HOST}:{port}: {error.strerror}. Try --port.") from None
    with listener:
        origin = f"{'https' if tls_cert else 'http'}://{HOST}:{listener.getsockname()[1]}"
        try:
            server = create_server(create_app(Account(settings, origin)), tls_cert, tls_key)
        except OSError as error:
            raise click.ClickException(f"Cannot use the TLS certificate and key: {error}") from None
        logging.basicConfig(format="%(asctime)s %(name)s %(message)s")
        logging.getLogger("simulator").setLevel(logging.INFO)
        click.echo(f"NetSuite simulator (not NetSuite) for account {settings.account}: {origin}")
        with suppress(KeyboardInterrupt):
            server.run([listener])


def _from_config(path: Path | None, port: int) -> dict[str, Any]:
    """What an administrator would enter in NetSuite for the connections that lead here."""
    try:
        config = (load_or_exit(path) if path else load(Path("gateway.yaml"))).config
    except ConfigError:
        return {}
    found: dict[str, Any] = {}
    for route in reversed(config.routes):  # So that the first route wins.
        url, is_page = route_url(config.public_url, route), route.connection_point == "page"
        for connection in (config.connections[name] for name in route.connections):
            if not any(is_loopback(each) and each.endswith(f":{port}") for each in connection.system_origins):
                continue
            found["account"] = connection.account
            if not is_on_loopback(config):  # There the gateway refuses our default credentials.
                found |= _credentials(connection)
            if connection.suitesignon:
                found["landing" if is_page else "event_url"] = url
            if connection.suitescript:
                found["script_landing" if is_page else "script_event_url"] = url
            if connection.suitescript and is_page:
                page = {"url": url, "paths": bookmark_paths(config, route)}
                found.setdefault("script_pages", {})[deployment_id("page", route.name)] = page
            if connection.oidc and is_page:
                callback = route_origin(config.public_url, route.host) + CALLBACK_PATH
                found["redirect_uris"] = [*found.get("redirect_uris", []), callback]
                found |= {"oidc_landing": url, "consent": connection.oidc.consent_policy}
    if "oidc_landing" in found and not found.keys() & {"landing", "script_landing"}:
        found["opens_on"] = "oidc"
    return found


def _credentials(connection: ConnectionSettings) -> dict[str, str]:
    secrets = {"script_secret": connection.suitescript.secret[0]} if connection.suitescript else {}
    for section in (connection.suitesignon, connection.oidc):
        secrets |= {key: value for key, value in section or () if isinstance(value, SecretText)}
    secrets |= {f"tba_{key}": value for key, value in connection.token_auth or ()}
    return {key: secret.reveal() for key, secret in secrets.items()}
