import pytest
from django.conf import settings as django_settings
from django.test import Client

from tests.factories import CENTRE, make_region, make_vehicle
from tests.frontend.driver.phone import PHONE, Phone


@pytest.fixture
def open_phone(new_page, browser_errors):
    """Opens pages at a phone's size."""
    phones = []

    def open_at(url, position=CENTRE, user=None, **options):
        if position:
            options |= {
                "permissions": ["geolocation"],
                "geolocation": {"latitude": position.lat, "longitude": position.lon},
            }
        page = new_page(**PHONE | options)
        if user:
            client = Client()
            client.force_login(user)
            name = django_settings.SESSION_COOKIE_NAME
            page.context.add_cookies([{"name": name, "value": client.cookies[name].value, "url": url}])
        phones.append(Phone(page, browser_errors))
        page.goto(url)
        return phones[-1]

    yield open_at
    for phone in phones:
        phone.page.context.close()


@pytest.fixture
def region(web):
    # Offers last long enough for the slowest machine.
    return make_region(offer_s=600, move_pause_s=0, timezone="Europe/Berlin")


@pytest.fixture
def vehicle(web):
    return make_vehicle()


@pytest.fixture
def returning(open_phone, web, vehicle):
    """Opens the app for a driver who has an account and a vehicle."""

    def open_app(path="/", **options):
        phone = open_phone(web + path, user=vehicle.owner, **options)
        phone.page.wait_for_function("() => localStorage['evpark.vehicles']?.includes('plate')")
        return phone

    return open_app
