"""A region's report on a month, to read, download or be mailed."""

import logging
from collections import Counter
from datetime import date, datetime
from typing import Any

from django.conf import settings
from django.core.mail import EmailMultiAlternatives
from django.template.loader import render_to_string
from django.utils import translation
from django.utils.dateformat import format as format_date
from django.utils.translation import gettext as _

from accounts.models import Role
from frontend.dashboard.demand import CAUSES, unmet_squares
from frontend.dashboard.exports import figure_rows
from frontend.dashboard.figures import Figures, beginning_of, figures_before, figures_for
from frontend.dashboard.headline import summary_of, tiles_of
from frontend.dashboard.measures import number, total_time
from frontend.dashboard.models import Subscription
from frontend.dashboard.periods import DAY, HOUR, Period, midnight
from frontend.dashboard.rows import longest_out_of_order
from stations.access import regions_for
from stations.models import Region
from stations.spreadsheet import csv_lines

logger = logging.getLogger(__name__)

READERS = [Role.ADMINISTRATOR, Role.ANALYST]
LISTED_SPACES = 5
# A stay counts in the month in which it was asked for, and the last night's are billed only in the morning.
SETTLES_IN = 12 * HOUR


def month_of(moment: datetime, region: Region) -> date:
    return moment.astimezone(region.zone).date().replace(day=1)


def month_after(month: date) -> date:
    return (month + 31 * DAY).replace(day=1)


def month_before(month: date) -> date:
    return (month - DAY).replace(day=1)


def months_of(region: Region, now: datetime) -> list[date]:
    """Those that have figures, newest first."""
    months = [month_of(now, region)]
    first = month_of(beginning_of(region, now).opened, region)
    while months[-1] > first:
        months.append(month_before(months[-1]))
    return months


def figures_of_month(region: Region, month: date, now: datetime) -> Figures:
    return figures_for(region, month, month_after(month) - DAY, now)


def report_of(region: Region, month: date, figures: Figures, now: datetime) -> dict[str, Any]:
    """What the report's templates need. A month that is still running is set against as much of the last."""
    start = midnight(month, region.zone)
    earlier = Period(midnight(month_before(month), region.zone), start, region.zone)
    if now < midnight(month_after(month), region.zone):
        earlier = Period(earlier.start, min(earlier.start + (now - start), start), region.zone)
    before = figures_before(region, earlier, now)
    tiles = tiles_of(figures, before, region.currency)
    causes = sum((square.causes for square in unmet_squares(region, figures.period)), Counter[str]())
    opened, first_row = beginning_of(region, now)
    return {
        "title": _("Charging in %(region)s: %(month)s")
        % {"region": region, "month": format_date(month, "F Y")},
        "region": region,
        "period": figures.period,
        "earlier": before and before.period,
        "generated": opened < first_row and earlier.start < first_row,
        "summary": summary_of(figures.total, tiles),
        "tiles": tiles,
        "causes": [(CAUSES[name], number(count)) for name, count in causes.most_common()],
        "broken": [
            (place, total_time(seconds))
            for place, seconds in longest_out_of_order(region, figures.period, LISTED_SPACES)
        ],
    }


def mail_due_reports(now: datetime) -> None:
    """A report that could not be sent is tried again next time. After a long outage only the latest is sent."""
    if not settings.MAIL_CONFIGURED:
        return
    for subscription in Subscription.objects.select_related("user", "region"):
        region = subscription.region
        month = month_before(month_of(now - SETTLES_IN, region))
        if month < subscription.next_month:
            continue
        if not regions_for(subscription.user, READERS).filter(pk=region.pk).exists():
            subscription.delete()
            continue
        # Claimed before it is sent, so that two workers do not both send it.
        row = Subscription.objects.filter(pk=subscription.pk)
        if not row.filter(next_month=subscription.next_month).update(next_month=month_after(month)):
            continue
        try:
            with translation.override(subscription.language):
                _message(region, month, subscription.user.email, now).send()
        except Exception:
            row.update(next_month=subscription.next_month)
            logger.exception("The monthly report to account %d was not sent.", subscription.user_id)


def _message(region: Region, month: date, address: str, now: datetime) -> EmailMultiAlternatives:
    figures = figures_of_month(region, month, now)
    report = report_of(region, month, figures, now) | {"mailed": True}
    subject = " ".join(str(report["title"]).split())
    message = EmailMultiAlternatives(subject, render_to_string("dashboard/monthly.txt", report), to=[address])
    message.attach_alternative(render_to_string("dashboard/monthly_file.html", report), "text/html")
    message.attach(
        f"{region.slug}-{month:%Y-%m}.csv", "".join(csv_lines(figure_rows(region, figures))), "text/csv"
    )
    return message
