import pytest
from django.core.management import CommandError, call_command

from reservations.models import Booking
from stations.models import Closure, Space
from tests.booking import DAY, HOUR, book, breaches
from tests.factories import later, make_region, make_station

pytestmark = pytest.mark.django_db

PLANTED = {
    "both count on": lambda one, other: Booking.objects.filter(pk=other.pk).update(space=one.space),
    "has no space": lambda one, _: Booking.objects.filter(pk=one.pk).update(space=None),
    "does not suit": lambda one, _: Space.objects.filter(pk=one.space_id).update(connectors=["chademo"]),
    "not protected": lambda one, _: Space.objects.filter(pk=one.space_id).update(booked_from=None),
    "cannot be used": lambda one, _: Closure.objects.create(
        space=one.space, starts_at=later(DAY), ends_at=later(DAY + HOUR), reason="Works"
    ),
}


@pytest.mark.parametrize("words", PLANTED)
def test_the_audit_catches_a_planted_overbooking(words):
    station = make_station(make_region(), spaces=4)
    one, other = (Booking.objects.get(pk=book(station, DAY)) for _ in range(2))
    Space.objects.update(bookings_due_at=None)
    assert breaches() == []
    PLANTED[words](one, other)
    (breach,) = breaches()
    assert breach.startswith("overbooked") and words in breach
    with pytest.raises(CommandError):
        call_command("audit")
    Booking.objects.all().delete()
