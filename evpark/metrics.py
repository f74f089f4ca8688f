"""Prometheus metrics. Those about HTTP are this process's own, and the rest are the whole platform's."""

from collections.abc import Iterator
from contextlib import suppress

import redis
from django.conf import settings
from django.db import Error
from django.db.models import Count, Q
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.crypto import constant_time_compare
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Histogram,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from allocation.models import Decision
from core.datadir import DataDir
from core.redis_client import redis_client
from evpark.health import parts_up
from feeds.live.models import Feed
from payments import metrics as payments
from reservations.models import Booking, Incident, Request
from reservations.models.request import LIVE_STATES
from stations.models import Region

QUEUES = ("decisions", "prompt", "slow", "feeds")


class PlatformCollector(Collector):
    def collect(self) -> Iterator[GaugeMetricFamily]:
        parts = parts_up(timezone.now())
        yield _gauge("up", "Whether a part is running.", ["part"], [(name, up) for name, up in parts.items()])
        yield _gauge(
            "backup_timestamp_seconds", "When this machine last made a backup.", [], [(_backed_up_at(),)]
        )
        with suppress(redis.RedisError):
            lengths = [(queue, redis_client().llen(queue)) for queue in QUEUES]
            yield _gauge("queue_length", "Tasks that no worker has taken yet.", ["queue"], lengths)
        if parts["database"]:
            with suppress(Error):
                yield from _counts()
                yield from _last_decisions()
                yield from _payments()
                yield from _feeds()


def _gauge(name: str, meaning: str, labels: list[str], rows: list[tuple]) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"evpark_{name}", meaning, labels=labels)
    for *values, number in rows:
        if number is not None:
            family.add_metric(values, number)
    return family


def _backed_up_at() -> float:
    try:
        return DataDir(settings.DATA_DIR).last_backup.stat().st_mtime
    except OSError:
        return 0


def _counts() -> Iterator[GaugeMetricFamily]:
    live = Request.objects.filter(state__in=LIVE_STATES).order_by().values_list("region__slug", "state")
    yield _gauge("requests", "Live requests.", ["region", "state"], list(live.annotate(Count("id"))))
    ahead = Booking.objects.filter(state=Booking.State.BOOKED).order_by().values_list("station__region__slug")
    counts = list(ahead.annotate(all=Count("id"), risky=Count("id", filter=Q(at_risk=True))))
    yield _gauge("bookings", "Bookings ahead.", ["region"], [(slug, total) for slug, total, _ in counts])
    risky = [(slug, at_risk) for slug, _, at_risk in counts]
    yield _gauge("bookings_at_risk", "Bookings that may find no space at their station.", ["region"], risky)
    unresolved = Incident.objects.filter(resolved_at=None).order_by().values_list("region__slug", "kind")
    yield _gauge("incidents", "Open incidents.", ["region", "kind"], list(unresolved.annotate(Count("id"))))


def _feeds() -> Iterator[GaugeMetricFamily]:
    now = timezone.now()
    feeds = list(Feed.objects.select_related("region"))
    for name, meaning, measure in (
        ("stale", "Whether its spaces are unknown", lambda feed: not feed.heard_at or feed.is_overdue(now)),
        (
            "age_seconds",
            "The time since it was last heard",
            lambda feed: feed.heard_at and (now - feed.heard_at).total_seconds(),
        ),
        ("failures", "Its failed polls in a row", lambda feed: feed.failures),
    ):
        rows = [(feed.region.slug, str(feed.pk), feed.name, measure(feed)) for feed in feeds]
        yield _gauge(f"feed_{name}", f"Another operator's feed. {meaning}.", ["region", "feed", "name"], rows)


def _payments() -> Iterator[GaugeMetricFamily]:
    if settings.STRIPE_KEY:
        now = timezone.now()
        troubles = list(payments.troubles(now).items())
        yield _gauge("payment_troubles", "Payments that need someone's attention.", ["kind"], troubles)
        yield _gauge(
            "payment_delay_seconds", "The longest wait for a worker.", [], [(payments.delay_s(now),)]
        )


def _last_decisions() -> Iterator[GaugeMetricFamily]:
    periodic = Decision.objects.filter(kind=Decision.Kind.PERIODIC).order_by("-at")
    regions = Region.objects.all()
    intervals = [(region.slug, region.tau_s) for region in regions]
    yield _gauge("decision_interval_seconds", "The time between two decisions.", ["region"], intervals)
    last = {region.slug: periodic.filter(region=region).first() for region in regions}
    for name, meaning, measure in (
        ("timestamp_seconds", "When it began", lambda decision: decision.at.timestamp()),
        ("duration_seconds", "How long it took", lambda decision: decision.duration_s),
        (
            "drivers",
            "Its waiting and reserved drivers",
            lambda decision: decision.waiting + decision.reserved,
        ),
        ("gap_ratio", "How far it may be from the optimum", lambda decision: decision.gap),
    ):
        rows = [(slug, measure(decision)) for slug, decision in last.items() if decision]
        yield _gauge(f"decision_{name}", f"The last periodic decision. {meaning}.", ["region"], rows)


registry = CollectorRegistry()
registry.register(PlatformCollector())
ProcessCollector(registry=registry)
responses = Histogram(
    "evpark_http_response_seconds",
    "Time to answer, by route and class of status.",
    ["route", "status"],
    buckets=(0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10),
    registry=registry,
)


def metrics_response(request: HttpRequest) -> HttpResponse:
    if not settings.METRICS_TOKEN:
        return HttpResponse("Set EVPARK_METRICS_TOKEN to turn metrics on.\n", "text/plain", 404)
    if not constant_time_compare(
        request.headers.get("Authorization", ""), f"Bearer {settings.METRICS_TOKEN}"
    ):
        return HttpResponse(status=401, headers={"WWW-Authenticate": "Bearer"})
    return HttpResponse(generate_latest(registry), CONTENT_TYPE_LATEST)
