"""Short ways to a stay that has been billed."""

import pypdfium2

from reservations import actions
from stations.models import Tariff
from tests.driving import accept, answered
from tests.factories import later, make_region, make_space


def priced_region(currency="EUR", region=None, **prices):
    """`region` holds more of the region's fields."""
    made = make_region(currency=currency, **(region or {}))
    made.default_tariff = Tariff.objects.create(region=made, name="City", **prices)
    made.save()
    return made


def checked_in(region, t=0, space=None, **wishes):
    """A driver parks at once, by default in a new space of 22 kW that no device sees. Returns the request's id."""
    station = (space or make_space(region)).station
    request_id = answered(region, station.point, t, station=station.pk, **wishes)
    accept(request_id, t)
    actions.check_in(request_id, now=later(t))
    return request_id


def stay_for(region, seconds, t=0, **wishes):
    request_id = checked_in(region, t, **wishes)
    actions.finish_stay(request_id, now=later(t + seconds))
    return request_id


def text_of(reply):
    """The words of a PDF, with single spaces between them."""
    assert (reply.status_code, reply["Content-Type"]) == (200, "application/pdf")
    pages = pypdfium2.PdfDocument(reply.content)
    return " ".join(word for page in pages for word in page.get_textpage().get_text_range().split())
