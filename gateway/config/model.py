"""The top level of gateway.yaml."""

import ipaddress
import ssl
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from gateway.config.connections import ConnectionSettings
from gateway.config.origins import SecureOrigin
from gateway.config.routes import RouteSettings
from gateway.config.store_url import check_store_url
from gateway.config.upstream_tls import load_certificate
from gateway.settings.values import (
    Count,
    File,
    ListenAddress,
    Many,
    Name,
    Seconds,
    SecondsOrZero,
    Secret,
    Settings,
    Size,
    Some,
    StrongSecret,
    default,
)

Network = ipaddress.IPv4Network | ipaddress.IPv6Network


def _network(value: Any) -> Network:
    try:
        return ipaddress.ip_network(str(value), strict=False)
    except ValueError:
        raise ValueError("must be an address or a network, such as 192.0.2.0/24") from None


class SessionSettings(Settings):
    store: Annotated[Secret, AfterValidator(check_store_url)] = default("sqlite:///data/sessions.db")
    """`sqlite:///` and a path from this file's folder (four slashes: absolute), or a [Redis URL](redis.md)."""
    idle_timeout: Seconds = default("20m")
    """A session ends after this long without a request."""
    max_age: Seconds = default("12h")
    """A session ends this long after sign-on, however active."""


class Limits(Settings):
    header_size: Size = default("64KiB")
    """All headers of a request together."""
    header_count: Count = 200
    """Header lines in a request."""
    url_length: Size = default("16KiB")
    """Path and query."""
    header_timeout: Seconds = default("20s")
    """For a client to send its headers."""
    client_stall: Seconds = default("2m")
    """For a client to send or take the next part of a body."""
    keep_alive: Seconds = default("75s")
    """How long an idle client connection stays open. Set it above your load balancer's."""
    sign_ons_per_client: Count = 200
    """How many failed or unfinished sign-ons each worker allows from one address in a minute."""
    sign_ons_total: Count = 1000
    """The same, from all addresses together."""


class ListenerTls(Settings):
    cert_file: File
    """The certificate chain, as PEM."""
    key_file: File
    """Its key."""

    @model_validator(mode="after")
    def _pair_loads(self) -> Self:
        self.context()
        return self

    def context(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        load_certificate(context, self.cert_file, self.key_file)
        return context


class Config(Settings):
    public_url: SecureOrigin
    """Where browsers reach the gateway."""
    listen: ListenAddress = default("0.0.0.0:8080")
    """The address and port on which the gateway serves browsers."""
    internal_listen: ListenAddress = default("127.0.0.1:9090")
    """The address and port for health, metrics, forward auth and the helper. Never expose it."""
    tls: ListenerTls | None = None
    """Serve https on `listen`."""
    secret: Some[StrongSecret]
    """Signs cookies and encrypts sessions. To rotate, give a list, newest first."""
    workers: Annotated[int, Field(ge=1, le=64)] = 1
    """Worker processes."""
    access_log: bool = True
    """Log a line for each request. Audit lines are always logged."""
    log_format: Literal["auto", "json", "text"] = "auto"
    """`auto` is text on a terminal and JSON elsewhere."""
    trusted_proxies: Many[Annotated[Network, PlainValidator(_network, json_schema_input_type=str)]] = ()
    """Networks whose `X-Forwarded-For` and `X-Forwarded-Host` are believed."""
    drain_delay: SecondsOrZero = default(0)
    """How long the public port still serves after SIGTERM, while `/readyz` fails."""
    drain_timeout: Seconds = default("20s")
    """How long requests may then take to finish."""
    sessions: SessionSettings = default({})
    """Where sessions are kept, and for how long."""
    limits: Limits = default({})
    """Bounds on what clients may send."""
    connections: Annotated[dict[Name, ConnectionSettings], Field(min_length=1)]
    """NetSuite accounts, by a name of your choice."""
    routes: Annotated[tuple[RouteSettings, ...], Field(min_length=1)]
    """The apps."""
