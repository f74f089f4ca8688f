"""A driver's phone, and the allocator on the real clock."""

import re
from pathlib import Path

from django.utils import timezone
from playwright.sync_api import expect

from allocation.decisions import run_decision
from core.embedded.locks import wait_until
from reservations import positions
from reservations.models import Request
from stations.geo import distance_m
from tests.driving import record_occupancy

PHONE = {
    "viewport": {"width": 390, "height": 800},
    "is_mobile": True,
    "has_touch": True,
    "locale": "en-GB",
    "reduced_motion": "reduce",
    "service_workers": "block",
}
AXE = Path(__file__).with_name("axe") / "axe.min.js"
HOSTILE = "<img src=x onerror=alert(1)>"
PASSWORD = "a long walk to the socket"


class Phone:
    def __init__(self, page):
        self.page, self.sheet = page, page.locator("#sheet")
        self.errors, self.allowed = [], []
        page.on("console", self._hear)
        page.on("pageerror", lambda error: self.errors.append(f"{error}\n{error.stack}"))
        page.on("dialog", lambda dialog: self.errors.append(f"A dialog opened: {dialog.message}"))

    def _hear(self, message):
        if message.type == "error":
            self.errors.append(f"{message.text} {message.location['url']}")

    def allow(self, pattern):
        """The browser itself logs every refused or failed request as an error."""
        self.allowed.append(pattern)

    def unexpected_errors(self):
        return [error for error in self.errors if not any(re.search(text, error) for text in self.allowed)]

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
        if not self.page.evaluate("() => 'axe' in window"):
            self.page.evaluate(AXE.read_text())
        found = self.page.evaluate("() => axe.run({resultTypes: ['violations']}).then((r) => r.violations)")
        grave = [violation for violation in found if violation["impact"] in ("serious", "critical")]
        assert not grave, [
            (node["html"], node["failureSummary"]) for found in grave for node in found["nodes"]
        ]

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
