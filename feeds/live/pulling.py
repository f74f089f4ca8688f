"""One poll: asking a feed, page by page, for as little as will bring us up to date. Nothing is saved here."""

from collections.abc import Mapping
from contextlib import closing
from datetime import datetime, timedelta

import httpx

from feeds.live import documents, listings
from feeds.live.client import Client, Page, usable_url
from feeds.live.errors import FeedError
from feeds.live.models import Feed
from feeds.live.reports import Report, new_report
from feeds.live.statuses import id_in, objects_in
from feeds.ocpi.client import CallFailed, headers_for, owner_of_lists, routing_headers, unseal
from feeds.ocpi.protocol import authorization_for
from stations.imports.reader import read_file
from stations.imports.records import Cells, ListError

MOST_PAGES = 5000
# Asking only for changes would never show that a charger is gone, or that its time of change is wrong.
READ_WHOLE_EVERY = timedelta(minutes=15)
MATCH_EVERY = timedelta(hours=1)
# A change may be stamped some time before its operator publishes it.
OVERLAP = timedelta(minutes=2)
# OCPI 2.2 wants the token in Base64, 2.1.1 as it is, and most other feeds as a bearer token.
SCHEMES = ("base64", "plain", "bearer")
VERSIONS = ("2.2.1", "2.2", "2.1.1")


class NeedsHandshake(FeedError):
    """The token opens an OCPI party's list of versions, but not its locations."""


def pull(feed: Feed, now: datetime) -> Report:
    """Notes on `feed` what the next poll should know. Raises FeedError."""
    schemes = [feed.scheme] if feed.scheme or not feed.sealed_token else SCHEMES
    refusals = []
    for scheme in schemes:
        try:
            return _pull(feed, scheme, now)
        except FeedError as error:
            if not error.is_refusal:
                raise
            refusals.append(error)
    raise next((error for error in refusals if isinstance(error, NeedsHandshake)), refusals[0])


def is_time_to_match(feed: Feed, now: datetime) -> bool:
    return feed.matched_at is None or now >= feed.matched_at + MATCH_EVERY


def _pull(feed: Feed, scheme: str, now: datetime) -> Report:
    with closing(Client(feed.url, _credentials(feed, scheme))) as client:
        report = new_report(feed, dict(feed.locations.values_list("key", "digest")) if feed.pk else {})
        try:
            _Poll(feed, client, report, now).run(client.home)
        except ListError as error:
            raise FeedError(str(error)) from None
        except RecursionError:
            raise FeedError("It is nested too deeply.") from None
    feed.scheme = scheme
    return report


def _credentials(feed: Feed, scheme: str) -> Mapping[str, str]:
    try:
        if feed.partner:
            return headers_for(feed.partner) | routing_headers(feed.partner, owner_of_lists(feed.partner))
        if not feed.sealed_token:
            return {}
        token = unseal(feed.sealed_token)
    except CallFailed as error:
        raise FeedError(str(error)) from None
    if scheme == "bearer":
        return {"Authorization": f"Bearer {token}"}
    return {"Authorization": authorization_for(token, plain=scheme == "plain")}


class _Poll:
    def __init__(self, feed: Feed, client: Client, report: Report, now: datetime) -> None:
        self.feed = feed
        self.client = client
        self.report = report
        self.now = now
        self.count = 0
        # What the feed says that its pages add up to.
        self.total: int | None = None

    def run(self, url: httpx.URL) -> None:
        feed = self.feed
        report = self.report
        read_lately = feed.read_whole_at and self.now < feed.read_whole_at + READ_WHOLE_EVERY
        if read_lately and feed.changes_since:
            url = url.copy_set_param("date_from", feed.changes_since.strftime("%Y-%m-%dT%H:%M:%SZ"))
            report.is_whole = False
        matching = feed.format != Feed.Format.OCPI and is_time_to_match(feed, self.now)
        with self.client.get(url, {} if matching else feed.conditions) as first:
            if first.unchanged:
                report.is_whole = False
                return
            envelope = self._read(first)
        if details_url := _details_url(envelope):
            self._start_again(_joined(first.url, details_url))
            return
        asked = self.client.pages
        self._read_further_pages(url, first, envelope)
        one_page = self.client.pages == asked
        self._check()
        if feed.stations_url and matching:
            with self.client.get(feed.stations_url) as page, documents.opened(page.body) as document:
                self._read_table(document)
        self._remember(first, one_page=one_page, speaks_ocpi="status_code" in envelope)

    def _read(self, page: Page) -> Cells:
        with documents.opened(page.body) as document:
            self.client.spend(max(0, document.size - page.body.seek(0, 2)))
            envelope = document.envelope()
            _check_status_code(envelope)
            self.count += self.report.take(document.objects())
            self.report.is_whole &= not document.is_delta
            self.report.has_table |= document.lists_stations_in_xml
            if self.report.has_table and self.report.statuses and is_time_to_match(self.feed, self.now):
                self._read_table(document)
        if (total := page.headers.get("X-Total-Count", "")[:9]).isdecimal():
            self.total = int(total)
        return envelope

    def _read_table(self, document: documents.Document) -> None:
        reading = read_file(document.file, self.feed.name)
        self.report.listed += listings.listings_of(reading, self.report.keep)
        self.report.unreadable += [f"Station {row.id or row.row}: {row.reason}" for row in reading.skipped]

    def _read_further_pages(self, start: httpx.URL, page: Page, envelope: Cells) -> None:
        """By the feed's links, or by counting where they are missing or do not work."""
        by_links = True
        size = 0
        # A page that brings nothing new is the last, or links could lead round in a circle.
        while self.report.size > size:
            size = self.report.size
            link = (page.next_link or _link_in(envelope)) if by_links else ""
            if not link and self.count >= (self.total or 0):
                return
            if self.client.pages >= MOST_PAGES:
                raise FeedError(f"It has more than {MOST_PAGES:,} pages.")
            try:
                url = _joined(page.url, link) if link else start.copy_set_param("offset", self.count)
                with self.client.get(url) as page:
                    envelope = self._read(page)
            except FeedError as error:
                if not link or self.total is None or error.wait_s:
                    raise
                by_links = False
                size = 0

    def _start_again(self, details_url: httpx.URL) -> None:
        """We were given a party's versions, which lead to its locations."""
        if self.client.pages > 1:
            raise FeedError("Its locations are a list of versions.")
        with self.client.get(details_url) as page, documents.opened(page.body) as document:
            details = next(iter(objects_in(document.envelope().get("data"))), {})
        endpoints = objects_in(details.get("endpoints"))
        senders = [one for one in endpoints if one.get("role", "SENDER") == "SENDER"]
        urls = [str(one.get("url")) for one in senders if one.get("identifier") == "locations"]
        if not urls:
            raise NeedsHandshake("It offers no locations to this token.")
        url = _joined(page.url, urls[0])
        if self.client.credentials and not self.client.is_home(url):
            raise FeedError(
                f"Its locations are on another host. To send the token there, use {url} as the URL."
            )
        try:
            self.run(usable_url(url))
        except FeedError as error:
            if error.is_refusal:
                raise NeedsHandshake("Its locations are closed to this token.", http_status=401) from None
            raise
        self.feed.url = str(url)

    def _check(self) -> None:
        report = self.report
        if report.format:
            return
        if report.has_table:
            raise FeedError(
                "It lists stations, but not whether they are free. "
                "Give the URL of the status, and this one as the URL of its stations."
            )
        if report.is_whole and not self.feed.partner:
            raise FeedError("It lists no chargers in OCPI, DATEX II or OICP.")

    def _remember(self, first: Page, *, one_page: bool, speaks_ocpi: bool) -> None:
        feed = self.feed
        report = self.report
        is_short = report.size < (self.total or 0)
        if is_short:
            report.warning = f"It announced {self.total:,} locations and sent {report.size:,}."
        # An unchanged first page says nothing of the others.
        feed.conditions = first.conditions if one_page and report.is_whole and not is_short else {}
        takes_dates = speaks_ocpi and not feed.conditions and not is_short
        feed.changes_since = (first.sent_at or self.now) - OVERLAP if takes_dates else None
        if report.is_whole:
            feed.read_whole_at = self.now


def _check_status_code(envelope: Cells) -> None:
    code = id_in(envelope.get("status_code"))
    if len(code) == 4 and not code.startswith("1"):
        message = f"It answered with OCPI's status {code}. {id_in(envelope.get('status_message'))}".strip()
        raise FeedError(message)


def _details_url(envelope: Cells) -> str:
    versions = {
        str(one["version"]): str(one.get("url"))
        for one in objects_in(envelope.get("data"))
        if "version" in one and "url" in one
    }
    if versions and versions.keys().isdisjoint(VERSIONS):
        raise FeedError(f"It offers none of the OCPI versions {', '.join(VERSIONS)}.")
    return next((versions[version] for version in VERSIONS if version in versions), "")


def _link_in(envelope: Cells) -> str:
    """National feeds that are only shaped like OCPI put the link in the body."""
    links = next(iter(objects_in(envelope.get("links"))), {})
    found = (envelope.get("next_path"), envelope.get("next"), links.get("next"))
    return next((link for link in found if isinstance(link, str) and link.startswith(("http", "/", "?"))), "")


def _joined(base: httpx.URL, link: str) -> httpx.URL:
    try:
        return base.join(link)
    except (httpx.InvalidURL, ValueError):
        raise FeedError("It gave a link that is not a valid URL.") from None
