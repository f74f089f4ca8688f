"""A driver's phone, and the allocator on the real clock."""

import re

from django.utils import timezone
from playwright.sync_api import expect

from allocation.decisions import run_decision
from core.embedded.locks import wait_until
from reservations import positions
from reservations.models import Request
from stations.geo import distance_m
from tests.accessibility import barriers
from tests.driving import record_occupancy

PHONE = {
    "viewport": {"width": 390, "height": 800},
    "is_mobile": True,
    "has_touch": True,
    "locale": "en-GB",
    "reduced_motion": "reduce",
    "service_workers": "block",
}
HOSTILE = "<img src=x onerror=alert(1)>"
PASSWORD = "a long walk to the socket"


class Phone:
    def __init__(self, page, errors):
        self.page = page
        self.sheet = page.locator("#sheet")
        self.allow = errors.allow
        page.on("dialog", lambda dialog: errors.heard.append(f"A dialog opened: {dialog.message}"))

    def button(self, name):
        outside_the_map = self.page.locator("main, header")
        return outside_the_map.get_by_role("button", name=re.compile(rf"^\s*{re.escape(name)}")).first

    def tap(self, *names):
        for name in names:
            self.button(name).click()

    def fill(self, label, text):
        self.sheet.get_by_label(label).fill(text)

    def sees(self, *texts):
        for text in texts:
            expect(self.sheet).to_contain_text(text, use_inner_text=True)

    def shows(self, heading):
        expect(self.page.get_by_role("heading", level=1)).to_have_text(heading)

    def pin(self, label):
        return self.page.locator("#map").get_by_role("button", name=label)

    def move_to(self, point):
        self.page.context.set_geolocation({"latitude": point.lat, "longitude": point.lon})

    def is_accessible(self):
        found = barriers(self.page)
        assert not found, found

    def sign_up(self, email):
        self.shows("Create your account")
        self.fill("E-mail address", email)
        self.fill("Password", PASSWORD)
        self.tap("Create account")

    def add_vehicle(self, plate):
        self.fill("Number plate", plate)
        self.sheet.get_by_label("Type 2").check()
        self.tap("Save")

    def ask(self, region):
        self.tap("Find a space near")
        self.shows("Finding you a space")
        decide(region)

    def reserve(self, region):
        self.ask(region)
        self.tap("Accept")
        self.sees("Held for you until")

    def drive_to(self, point):
        """Returns once the server has heard."""
        self.move_to(point)
        pk = only_request().pk
        assert wait_until(lambda: distance_m(positions.latest([pk])[pk].point, point) < 1, 60)


def decide(region):
    region.refresh_from_db()
    run_decision(region, timezone.now(), work=100)


def car_arrives(space):
    record_occupancy({space.pk: "occupied"}, now=timezone.now(), actor="device:test")


def only_request():
    return Request.objects.get()
