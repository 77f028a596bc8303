import json
import re
import secrets
from pathlib import Path
from tempfile import TemporaryDirectory

import click
from jinja2 import Environment, PackageLoader, StrictUndefined

from gateway.cli.options import config_option
from gateway.config.advice import PLACEHOLDER
from gateway.config.load import ConfigError, load
from gateway.http.origins import is_loopback

_CREDENTIALS = {"oidc": ("client_id", "client_secret"), "suitesignon": ("consumer_key", "shared_secret")}


@click.command()
@config_option
@click.option("--account", prompt="NetSuite account id", help="Such as 1234567 or 1234567_SB1.")
@click.option("--upstream", prompt="URL of the app", help="Such as http://127.0.0.1:3000.")
@click.option("--public-url", default="http://localhost:8080", show_default=True, help="Where browsers reach us.")
@click.option("--protocol", type=click.Choice(list(_CREDENTIALS)), default="oidc", show_default=True)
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
    upstream: str,
    public_url: str,
    protocol: str,
    email_domain: str | None,
    simulator: str | None,
) -> None:
    """Write a working config and fresh secrets for one app."""
    files = {name: secrets.token_hex(32) for name in ("gateway_secret", "app_secret")}
    for name in _CREDENTIALS[protocol]:
        files[name] = f"simulator-{name.replace('_', '-')}" if simulator else PLACEHOLDER
    local_port = re.fullmatch(r"http://[^/]+:(\d+)/?", public_url)
    templates = Environment(loader=PackageLoader("gateway.cli"), undefined=StrictUndefined, trim_blocks=True)  # noqa: S701 - YAML
    templates.filters["yaml"] = lambda text: text if re.fullmatch(r"\w[\w./:-]*\w", text) else json.dumps(text)
    text = templates.get_template("gateway.yaml").render(
        account=account,
        upstream=upstream,
        public_url=public_url,
        listen=f"127.0.0.1:{local_port[1]}" if local_port and is_loopback(public_url) else "0.0.0.0:8080",
        protocol=protocol,
        credentials=_CREDENTIALS[protocol],
        email_domain=email_domain,
        simulator=simulator,
    )
    with TemporaryDirectory() as trial:
        try:
            load(_write(Path(trial) / path.name, text, files))
        except ConfigError as error:
            raise click.ClickException("\n".join(line.partition(": ")[2] for line in error.lines)) from None
    folder = path.parent / "secrets"
    if existing := [each for each in (path, *(folder / name for name in files)) if each.exists()]:
        raise click.ClickException(f"{existing[0]} already exists, and is left as it is. Use an empty folder.")
    try:
        _write(path, text, files)
    except OSError as error:
        raise click.ClickException(f"cannot write {error.filename}: {error.strerror}") from None

    flag = "" if path == Path("gateway.yaml") else f" -c {path}"
    click.echo(f"Wrote {path} and {folder}/. Next:")
    if not simulator:
        pasted = " and ".join(str(folder / name) for name in _CREDENTIALS[protocol])
        click.echo(f"  suitegate doctor{flag}    shows what to enter in NetSuite\n  put NetSuite's values in {pasted}")
    click.echo(f"  suitegate serve{flag}")


def _write(path: Path, text: str, files: dict[str, str]) -> Path:
    folder = path.parent / "secrets"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).touch(mode=0o600, exist_ok=False)
        (folder / name).write_text(content + "\n")
    path.write_text(text + "\n", encoding="utf-8")
    return path
