"""The one way to call NetSuite: no cookies, no redirects, a deadline and a size limit."""

import asyncio
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from http.cookiejar import CookieJar, DefaultCookiePolicy
from pathlib import Path
from urllib.parse import urlsplit

import httpx

from gateway.basics.reasons import Reason, Refusal
from gateway.http.origins import is_loopback
from gateway.netsuite.environment import Proxy, UnusableSetting, proxy_for, trusted_certificates
from gateway.netsuite.slots import Slots

MAX_SIGN_IN_ANSWER = 1024 * 1024
MAX_CONNECTIONS = 100
CONNECT_TIMEOUT = 10


class NotSent(Refusal):
    """No connection was made, so NetSuite has certainly not seen the request."""


@dataclass(frozen=True)
class Answer:
    status: int
    headers: httpx.Headers
    body: bytes

    @property
    def warnings(self) -> list[str]:
        return [value for name, value in self.headers.multi_items() if "warning" in name]

    def without(self, token: str) -> "Answer":
        """For an error, which may quote the token that it was sent."""
        return Answer(self.status, self.headers, self.body.replace(token.encode(), b"[token]"))


class NetSuiteHttp:
    """Lives as long as the worker, so calls in flight outlast a reload."""

    def __init__(self) -> None:
        self._clients: dict[tuple[Path | None, bool, Proxy | None], httpx.AsyncClient] = {}
        self._retired: deque[httpx.AsyncClient] = deque(maxlen=16)
        """Left open, since a call may still be using one."""
        self.slots = Slots()

    async def call(
        self,
        method: str,
        url: str,
        *,
        headers: Mapping[str, str] | None = None,
        content: bytes | None = None,
        timeout: float,
        max_answer: int = MAX_SIGN_IN_ANSWER,
        ca_file: Path | None = None,
    ) -> Answer:
        """Any status is an Answer. Everything else is a Refusal: netsuite_down, netsuite_slow or netsuite_garbled."""
        host = urlsplit(url).netloc
        try:
            if proxy := proxy_for(url):
                host += f" (through the proxy in {proxy.variable})"
            async with asyncio.timeout(timeout):
                client = await self._client(ca_file, is_loopback(url), proxy)
                async with client.stream(method, url, headers=headers, content=content) as response:
                    return Answer(response.status_code, response.headers, await _read(response, max_answer))
        except UnusableSetting as error:
            raise NotSent(Reason.netsuite_down, hint=str(error)) from None
        except TimeoutError:
            raise Refusal(Reason.netsuite_slow, hint=f"{host} did not answer within {timeout:g} s.") from None
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError) as error:
            cause = "its certificate is not trusted" if "CERTIFICATE" in str(error) else type(error).__name__
            raise NotSent(Reason.netsuite_down, hint=f"Could not connect to {host}: {cause}.") from None
        except httpx.HTTPError as error:
            raise Refusal(Reason.netsuite_down, hint=f"The call to {host} broke: {type(error).__name__}.") from None

    def forget_certificates(self) -> None:
        """Makes the next call read `ca_file` again."""
        for key in [key for key in self._clients if key[0]]:
            self._retired.append(self._clients.pop(key))

    async def close(self) -> None:
        for client in [*self._clients.values(), *self._retired]:
            await client.aclose()

    async def _client(self, ca_file: Path | None, loopback: bool, proxy: Proxy | None) -> httpx.AsyncClient:
        if (key := (ca_file, loopback, proxy)) not in self._clients:
            # Loading certificates takes tens of milliseconds.
            self._clients.setdefault(key, await asyncio.to_thread(_new_client, *key))
        return self._clients[key]


def _new_client(ca_file: Path | None, loopback: bool, proxy: Proxy | None) -> httpx.AsyncClient:
    return httpx.AsyncClient(
        verify=trusted_certificates(ca_file, loopback),
        proxy=proxy.url if proxy else None,
        cookies=CookieJar(DefaultCookiePolicy(allowed_domains=[])),
        # Uncompressed, so that the size limit bounds memory.
        headers={"User-Agent": "Suitegate", "Accept-Encoding": "identity"},
        timeout=httpx.Timeout(None, connect=CONNECT_TIMEOUT),
        limits=httpx.Limits(max_connections=MAX_CONNECTIONS, max_keepalive_connections=10, keepalive_expiry=4),
        trust_env=False,
    )


async def _read(response: httpx.Response, limit: int) -> bytes:
    if response.headers.get("content-encoding", "identity") != "identity":
        raise Refusal(Reason.netsuite_garbled, "The answer is compressed, which was not asked for.")
    body = bytearray()
    async for chunk in response.aiter_raw():
        body += chunk
        if len(body) > limit:
            raise Refusal(Reason.netsuite_garbled, f"The answer is larger than {limit} bytes.")
    return bytes(body)
