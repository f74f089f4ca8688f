"""Calling a URL that a partner chose, without letting the partner reach into our network or tie us up."""

import asyncio
import socket
import ssl
from collections.abc import Mapping
from ipaddress import IPv6Address, IPv6Network, ip_address
from typing import NamedTuple

import httpx
from asgiref.sync import async_to_sync
from django.conf import settings

TIMEOUT_S = 5.0
CONNECT_TIMEOUT_S = 2.0
MAX_BYTES = 64 * 1024
# IPv6 addresses outside this range, and those of 6to4, can stand for private IPv4 ones.
GLOBAL_UNICAST = IPv6Network("2000::/3")


class Unfetchable(Exception):
    """The message is for the partner, and repeats nothing that the other end said."""

    def __init__(self, message: str, http_status: int | None = None) -> None:
        super().__init__(message)
        self.http_status = http_status


class Call(NamedTuple):
    method: str
    headers: dict[str, str]
    body: bytes | None = None
    max_bytes: int = MAX_BYTES


class Reply(NamedTuple):
    body: bytes
    headers: Mapping[str, str]


def fetch(url: str, headers: dict[str, str]) -> bytes:
    return send(url, Call("GET", headers)).body


def send(url: str, call: Call) -> Reply:
    try:
        checked = checked_url(url)
        # Loading the authorities takes longer than a call does. Without them, a context trusts nobody.
        secure = checked.scheme == "https"
        trust = ssl.create_default_context() if secure else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        return async_to_sync(_send)(checked, call, trust)
    except (TimeoutError, httpx.TimeoutException):
        raise Unfetchable(f"It did not answer in full within {TIMEOUT_S:g} s.") from None
    except (httpx.InvalidURL, UnicodeError):
        raise Unfetchable("It is not a valid URL.") from None
    except httpx.HTTPError:
        raise Unfetchable("The connection failed, or its certificate is not trusted.") from None


def is_public(address: str) -> bool:
    ip = ip_address(address)
    if isinstance(ip, IPv6Address) and (ip not in GLOBAL_UNICAST or ip.sixtofour):
        return False
    return ip.is_global and not ip.is_multicast


def checked_url(given: str) -> httpx.URL:
    url = httpx.URL(given)
    if url.scheme != "https" and not (url.scheme == "http" and settings.OCPI_ALLOW_PRIVATE):
        raise Unfetchable("It must start with https://.")
    if not url.host or url.userinfo or not (url.port is None or 0 < url.port < 2**16):
        raise Unfetchable("It must name a host, with a valid port if any, and no user or password.")
    return url


async def addresses_of(host: str) -> list[str]:
    try:
        found = await asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except OSError:
        found = []
    addresses = list(dict.fromkeys(str(place[0]) for *_, place in found))
    # One message for both causes, so that nobody learns which names exist inside our network.
    if not (addresses and (settings.OCPI_ALLOW_PRIVATE or all(map(is_public, addresses)))):
        raise Unfetchable("Its host is unknown, or has an address that is not public.")
    return addresses


async def _send(url: httpx.URL, call: Call, trust: ssl.SSLContext) -> Reply:
    waits = httpx.Timeout(None, connect=CONNECT_TIMEOUT_S)
    async with (
        asyncio.timeout(TIMEOUT_S),
        httpx.AsyncClient(verify=trust, trust_env=False, timeout=waits) as client,
    ):
        *others, last = await addresses_of(url.raw_host.decode())
        for address in others:
            try:
                return await _send_to(client, url, address, call)
            except (httpx.ConnectError, httpx.ConnectTimeout):
                continue
        return await _send_to(client, url, last, call)


async def _send_to(client: httpx.AsyncClient, url: httpx.URL, address: str, call: Call) -> Reply:
    """To the address that was checked, since a second look-up of the name could give another."""
    headers = call.headers | {"Host": url.netloc.decode(), "Accept-Encoding": "identity"}
    name = {"sni_hostname": url.raw_host.decode()}
    pinned = url.copy_with(host=address)
    async with client.stream(
        call.method, pinned, headers=headers, content=call.body, extensions=name
    ) as reply:
        if not reply.is_success:
            remark = " Redirects are not followed." if reply.is_redirect else ""
            raise Unfetchable(f"It answered with HTTP {reply.status_code}.{remark}", reply.status_code)
        body = b""
        async for block in reply.aiter_raw():
            body += block
            if len(body) > call.max_bytes:
                raise Unfetchable(f"Its answer is larger than {call.max_bytes // 1024} KiB.")
        return Reply(body, reply.headers)
