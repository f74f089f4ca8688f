"""Downloading from a feed: only from addresses that pass the guard, within limits, and with the token kept home."""

import asyncio
import ssl
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from typing import IO
from uuid import uuid4

import httpx

from feeds.live.errors import FeedError
from feeds.ocpi.fetching import Unfetchable, addresses_of, checked_url
from stations.imports import limits

CONNECT_S = 5
SILENCE_S = 30
POLL_S = 300
POLL_BYTES = limits.UNPACKED_BYTES
REDIRECTS = 4
# A feed that asks for a pause this short between two pages gets it, and the poll goes on.
SHORT_PAUSE_S = 10
LONGEST_PAUSE_S = 24 * 3600
HEADERS = {
    "User-Agent": "EVPark",
    "Accept": "application/json, application/xml;q=0.9, */*;q=0.1",
    # Unpacked later, within the importer's limits.
    "Accept-Encoding": "gzip",
}


@dataclass
class Page:
    url: httpx.URL
    headers: httpx.Headers
    next_link: str
    body: IO[bytes]
    unchanged: bool

    @property
    def conditions(self) -> dict[str, str]:
        """The headers that ask for this page again only if it has changed."""
        if (etag := self.headers.get("ETag", "")) and _is_sendable(etag):
            return {"If-None-Match": etag}
        # A date counts whole seconds, so a file written in this very second could change again unseen.
        modified = self.headers.get("Last-Modified", "")
        settled = modified and modified != self.headers.get("Date") and _is_sendable(modified)
        return {"If-Modified-Since": modified} if settled else {}

    @property
    def sent_at(self) -> datetime | None:
        return _date(self.headers.get("Date", ""))


def _is_sendable(value: str) -> bool:
    return len(value) <= 200 and value.isascii() and value.isprintable()


def _date(written: str) -> datetime | None:
    with suppress(ValueError, OverflowError):
        moment = parsedate_to_datetime(written)
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return None


def usable_url(given: str | httpx.URL) -> httpx.URL:
    try:
        return checked_url(str(given))
    except Unfetchable as error:
        raise FeedError(f"The URL cannot be used. {error}") from None
    except (httpx.InvalidURL, UnicodeError):
        raise FeedError("The URL is not valid.") from None


def origin_of(given: str | httpx.URL) -> tuple[str, str, int | None]:
    url = httpx.URL(given)
    return url.scheme, url.host, url.port


@cache
def _trust() -> ssl.SSLContext:
    return ssl.create_default_context()


class Client:
    """For one poll. `credentials` are headers that go only to the scheme, host and port of `home`."""

    def __init__(self, home: str, credentials: Mapping[str, str]) -> None:
        self.home = usable_url(home)
        self.credentials = credentials
        self.deadline = time.monotonic() + POLL_S
        self.bytes_left = POLL_BYTES
        self.pages = 0
        self._correlation_id = str(uuid4())
        self._addresses: dict[str, list[str]] = {}
        # One pool for each name, or a connection whose certificate was checked for one could serve another.
        self._pools: dict[str, httpx.Client] = {}

    def close(self) -> None:
        for pool in self._pools.values():
            pool.close()

    def is_home(self, url: httpx.URL) -> bool:
        return origin_of(url) == origin_of(self.home)

    @contextmanager
    def get(self, url: str | httpx.URL, conditions: Mapping[str, str] | None = None) -> Iterator[Page]:
        with tempfile.SpooledTemporaryFile(limits.MIB) as body:
            try:
                page = self._download(usable_url(url), conditions or {}, body)
            except FeedError as error:
                if not (self.pages and 0 < error.wait_s <= SHORT_PAUSE_S):
                    raise
                time.sleep(error.wait_s)
                page = self._download(usable_url(url), conditions or {}, body)
            self.pages += 1
            yield page

    def _download(self, url: httpx.URL, conditions: Mapping[str, str], body: IO[bytes]) -> Page:
        try:
            for _ in range(REDIRECTS + 1):
                self._check_time()
                with closing(self._ask(url, conditions)) as reply:
                    if reply.has_redirect_location:
                        url = usable_url(url.join(reply.headers["Location"]))
                        continue
                    unchanged = bool(conditions) and reply.status_code in (204, 304)
                    if not unchanged:
                        self._save(reply, body)
                    next_link = reply.links.get("next", {}).get("url", "")
                    return Page(url, reply.headers, next_link, body, unchanged)
        except httpx.TimeoutException:
            raise FeedError(f"{url.host} did not answer in time.") from None
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError):
            raise FeedError(
                f"The connection to {url.host} failed or broke off, or its certificate is not trusted."
            ) from None
        raise FeedError(f"It redirects more than {REDIRECTS} times.")

    def _ask(self, url: httpx.URL, conditions: Mapping[str, str]) -> httpx.Response:
        """At an address that was checked, since a second look-up of the name could give another."""
        name = url.raw_host.decode()
        ids = {"X-Request-ID": str(uuid4()), "X-Correlation-ID": self._correlation_id}
        credentials = self.credentials if self.is_home(url) else {}
        headers = {**HEADERS, **credentials, **ids, **conditions, "Host": url.netloc.decode()}
        if name not in self._pools:
            self._addresses[name] = _look_up(name)
            waits = httpx.Timeout(SILENCE_S, connect=CONNECT_S)
            self._pools[name] = httpx.Client(verify=_trust(), trust_env=False, timeout=waits)
        addresses = self._addresses[name]
        while True:
            target = url.copy_with(host=addresses[0])
            request = self._pools[name].build_request(
                "GET", target, headers=headers, extensions={"sni_hostname": name}
            )
            try:
                return self._pools[name].send(request, stream=True)
            except (httpx.ConnectError, httpx.ConnectTimeout):
                if len(addresses) == 1:
                    raise
                del addresses[0]

    def _save(self, reply: httpx.Response, body: IO[bytes]) -> None:
        if reply.status_code != 200:
            raise _refusal(reply)
        declared = reply.headers.get("Content-Length", "")
        self._check_size(int(declared) if declared.isdecimal() else 0)
        for block in reply.iter_raw():
            self.spend(len(block))
            self._check_time()
            body.write(block)
        body.seek(0)

    def spend(self, size: int) -> None:
        self._check_size(size)
        self.bytes_left -= size

    def _check_size(self, size: int) -> None:
        if size > self.bytes_left:
            raise FeedError(f"It is larger than the limit of {POLL_BYTES // limits.MIB} MiB.")

    def _check_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise FeedError(f"It could not be read in full within {POLL_S} s.")


def _look_up(name: str) -> list[str]:
    try:
        return asyncio.run(addresses_of(name))
    except Unfetchable as error:
        raise FeedError(f"{name} cannot be used. {error}") from None


def _refusal(reply: httpx.Response) -> FeedError:
    asked = reply.headers.get("Retry-After", "").strip()
    wait_s = 0.0
    if asked.isdecimal():
        wait_s = float(asked)
    elif until := _date(asked):
        wait_s = (until - (_date(reply.headers.get("Date", "")) or datetime.now(UTC))).total_seconds()
    advice = " It needs a token, or another one." if reply.status_code in (401, 403) else ""
    return FeedError(
        f"It answered with HTTP {reply.status_code}.{advice}",
        http_status=reply.status_code,
        wait_s=min(max(wait_s, 0), LONGEST_PAUSE_S),
    )
