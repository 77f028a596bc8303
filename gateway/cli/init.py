import json
import re
import secrets
import shlex
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit

import click
from jinja2 import Environment, PackageLoader, StrictUndefined

from gateway.cli.options import config_option, without_places
from gateway.cli.probe import Unreachable, app_origin_option, probe, user_option
from gateway.config.guessable import PLACEHOLDER
from gateway.config.load import ConfigError, load
from gateway.http.origins import is_loopback, normalise_origin
from gateway.simulator.state.settings import Settings as SimulatorSettings

_CREDENTIALS = {
    "suitescript": {"secret": "script_secret"},
    "oidc": {"client_id": "client_id", "client_secret": "client_secret"},
    "suitesignon": {"consumer_key": "consumer_key", "shared_secret": "shared_secret"},
}
"""Each key of a connection, with the name of its file."""
_OIDC_BY_DEFAULT = (
    "This config signs users in by OIDC. The set-up guide uses our SuiteScript, which needs no click; "
    "for that, run this again in an empty folder with --protocol suitescript."
)


@click.command()
@config_option
@click.option("--account", prompt="NetSuite account id", help="Such as 1234567 or 1234567_SB1.")
@click.option(
    "--app", metavar="URL", help="The app's first page. Looks at it, and writes the route that `probe` prints."
)
@app_origin_option
@user_option
@click.option("--upstream", help="In place of --app, for an app that trusts a header. Such as http://127.0.0.1:3000.")
@click.option("--public-url", default="http://localhost:8080", show_default=True, help="Where browsers reach us.")
@click.option(
    "--protocol",
    type=click.Choice(list(_CREDENTIALS)),
    default="oidc",
    show_default=True,
    help="How NetSuite says who the user is. The set-up guide uses suitescript.",
)
@click.option("--email-domain", help="Admit only users with an address at this domain.")
@click.option(
    "--simulator",
    is_flag=False,
    flag_value="http://127.0.0.1:8900",
    metavar="[ORIGIN]",
    help="Sign in against `suitegate simulate`.",
)
def command(
    path: Path,
    account: str,
    app: str | None,
    app_origin: str | None,
    user: str | None,
    upstream: str | None,
    public_url: str,
    protocol: str,
    email_domain: str | None,
    simulator: str | None,
) -> None:
    """Write a working config and fresh secrets for one app."""
    if app is not None and upstream is not None:
        raise click.UsageError("Give --app or --upstream, not both.")
    if app is None and (app_origin or user):
        raise click.UsageError("--app-origin and --user go with --app.")
    if app is None and upstream is None:
        upstream = click.prompt("URL of the app")
    is_local = is_loopback(normalise_origin(public_url.strip()) or "")
    files = _secret_files(protocol, has_app_secret=bool(upstream), is_simulated=bool(simulator), is_local=is_local)
    folder = path.parent / "secrets"
    if existing := [each for each in (path, *(folder / name for name in files)) if each.exists()]:
        raise click.ClickException(f"{existing[0]} already exists, and is left as it is. Use an empty folder.")
    routes = None if app is None else _probed_routes(app, public_url.strip(), user, app_origin, email_domain)
    local_port = re.fullmatch(r"http://[^/]+:(\d+)/?", public_url)
    templates = Environment(loader=PackageLoader("gateway.cli"), undefined=StrictUndefined, trim_blocks=True)  # noqa: S701 - YAML
    templates.filters["yaml"] = lambda text: text if re.fullmatch(r"\w[\w./:-]*\w", text) else json.dumps(text)
    text = templates.get_template("gateway.yaml").render(
        account=account,
        upstream=upstream,
        routes=routes,
        public_url=public_url,
        listen=f"127.0.0.1:{local_port[1]}" if local_port and is_local else "0.0.0.0:8080",
        protocol=protocol,
        credentials=_CREDENTIALS[protocol],
        email_domain=email_domain,
        simulator=simulator,
    )
    with TemporaryDirectory() as trial:  # So that a config that does not load leaves nothing behind.
        try:
            load(_write(Path(trial) / path.name, text, files))
        except ConfigError as error:
            raise without_places(error) from None
    try:
        _write(path, text, files)
    except OSError as error:
        raise click.ClickException(f"cannot write {error.filename}: {error.strerror}") from None

    if click.get_current_context().get_parameter_source("protocol") is click.core.ParameterSource.DEFAULT:
        click.echo(_OIDC_BY_DEFAULT)
    click.echo(f"Wrote {path} and {folder}/. Next:")
    steps = list(_next_steps(path, protocol, upstream or "", simulator))
    width = max(len(step) for step, _ in steps)
    for step, purpose in steps:
        click.echo(f"  {step:<{width}}  {purpose}")


def _secret_files(protocol: str, has_app_secret: bool, is_simulated: bool, is_local: bool) -> dict[str, str]:
    files = {"gateway_secret": secrets.token_hex(32)}
    if has_app_secret:
        files["app_secret"] = secrets.token_hex(32)
    for name in _CREDENTIALS[protocol].values():
        if is_simulated:  # The simulator's defaults are published, so they will not do where others can reach us.
            files[name] = SimulatorSettings.model_fields[name].default if is_local else secrets.token_hex(16)
        else:
            # The script's secret is ours to make. 32 characters suit every length rule that Oracle states for a key.
            files[name] = secrets.token_hex(16) if protocol == "suitescript" else PLACEHOLDER
    return files


def _probed_routes(url: str, public_url: str, user: str | None, origin: str | None, email_domain: str | None) -> str:
    try:
        routes, problem = probe(url, public_url, user=user, app_origin=origin, email_domain=email_domain)
    except Unreachable as error:
        problem = (
            f"{error.message}\nThen run this again. To write a config without looking at the app, give --upstream in "
            "place of --app, and later replace its route with the one from `suitegate probe`."
        )
    if problem:
        raise click.ClickException(f"Nothing was written. {problem}")
    return routes


def _next_steps(path: Path, protocol: str, upstream: str, simulator: str | None) -> Iterator[tuple[str, str]]:
    flag = "" if path == Path("gateway.yaml") else f" -c {shlex.quote(str(path))}"
    files = " and ".join(str(path.parent / "secrets" / name) for name in _CREDENTIALS[protocol].values())
    if upstream.startswith("http"):
        yield f"suitegate probe {upstream}", "prints a better route, if the app has a login of its own"
    if simulator:
        port = urlsplit(simulator).port
        yield f"suitegate simulate{flag}{f' --port {port}' if port not in (None, 8900) else ''}", "in another terminal"
        yield f"suitegate serve{flag}", f"then open {simulator.rstrip('/')}/ and pick a user"
        return
    if protocol != "suitescript":
        yield f"suitegate doctor{flag}", f"shows what to enter in NetSuite; put NetSuite's values in {files}"
    if protocol != "suitesignon":
        secret = f", whose API Secret is the text of {files}" if protocol == "suitescript" else ""
        yield f"suitegate suitecloud netsuite-scripts{flag}", f"writes the scripts for NetSuite{secret}"
    yield f"suitegate doctor{flag}", "checks the whole set-up"
    yield f"suitegate serve{flag}", "starts the gateway"


def _write(path: Path, text: str, files: dict[str, str]) -> Path:
    folder = path.parent / "secrets"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).touch(mode=0o600, exist_ok=False)
        (folder / name).write_text(content + "\n")
    path.write_text(text.rstrip() + "\n", encoding="utf-8")
    return path
