from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import transaction
from django.utils import timezone

from feeds.live import partners, polling, subscriptions
from feeds.live.errors import FeedError
from feeds.live.models import LONGEST_INTERVAL_S, SHORTEST_INTERVAL_S, Feed
from feeds.live.pulling import NeedsHandshake, pull
from feeds.live.reports import Report
from stations.models import Region
from stations.regions import find_region, region_for_import

SHOWN_REMARKS = 10


class Command(BaseCommand):
    help = "Watch another operator's chargers through a live feed: OCPI, DATEX II or OICP. The format is recognised."
    requires_system_checks: list[str] = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("url", help="OCPI locations or versions, DATEX II status, or OICP status")
        parser.add_argument("--token", default="", help="as the operator gave it to you")
        parser.add_argument(
            "--every",
            type=int,
            default=60,
            metavar="S",
            help=f"seconds between polls, from {SHORTEST_INTERVAL_S} to {LONGEST_INTERVAL_S} (default 60)",
        )
        parser.add_argument("--region", metavar="SLUG", help="created if new; needed if there are several")
        parser.add_argument(
            "--stations", default="", metavar="URL", help="DATEX II's or OICP's list of stations"
        )
        parser.add_argument(
            "--bbox", default="", metavar="W,S,E,N", help="only this box; write --bbox=-71.2,42.3,..."
        )
        parser.add_argument(
            "--party", default="", metavar="CC-PID", help="your OCPI ids, such as DE-ABC, for a handshake"
        )

    def handle(self, *args: Any, **options: Any) -> None:
        if not SHORTEST_INTERVAL_S <= options["every"] <= LONGEST_INTERVAL_S:
            raise CommandError(f"--every takes from {SHORTEST_INTERVAL_S} to {LONGEST_INTERVAL_S} seconds.")
        feed = Feed(
            url=options["url"].strip(),
            stations_url=options["stations"].strip(),
            every_s=options["every"],
            box=options["bbox"],
        )
        try:
            subscriptions.check_settings(feed.url, feed.stations_url, options["token"], feed.box)
            feed.set_token(options["token"])
            self._add(feed, options)
        except ValidationError as error:
            raise CommandError(" ".join(error.messages)) from None
        except FeedError as error:
            raise CommandError(f"The feed was not added. {error}") from None

    def _add(self, feed: Feed, options: dict[str, Any]) -> None:
        try:
            region = find_region(options["region"])
        except ValueError as error:
            raise CommandError(error) from None
        asked_at = timezone.now()
        try:
            report = pull(feed, asked_at)
        except NeedsHandshake:
            if not (options["token"] and region):
                raise
            feed = partners.connect(feed, region, options["token"], options["party"])
            self._summarise(feed, [feed.error])
            return
        notes: list[str] = []
        with transaction.atomic():
            feed.region = region or _new_region(options["region"], report, notes)
            subscriptions.subscribe(feed, report, asked_at)
        polling.apply_report(feed, report, asked_at)
        self._summarise(feed, [*notes, report.warning, *report.unreadable[:SHOWN_REMARKS]])

    def _summarise(self, feed: Feed, remarks: list[str]) -> None:
        self.stdout.write(
            f"{feed} ({feed.get_format_display()}) is polled every {feed.every_s} s for {feed.region}."
        )
        self.stdout.write(str(subscriptions.coverage_of(feed)))
        for remark in filter(None, remarks):
            self.stdout.write(remark, self.style.WARNING)


def _new_region(slug: str | None, report: Report, notes: list[str]) -> Region:
    if (middle := subscriptions.middle_of(report)) is None:
        raise FeedError(
            "It places no charger on the map, and the region has no stations yet. "
            "Check the area, or give the URL of its stations with --stations."
        )
    return region_for_import(slug, middle, notes.append)
