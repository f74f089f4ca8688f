"""Runs in the released code, and imports from it. Fills every table, and writes a backup and what it stored."""

import json
import sys
from datetime import time
from pathlib import Path

import django

django.setup()

from django.apps import apps  # noqa: E402
from django.contrib.auth.models import Group, Permission  # noqa: E402
from django.contrib.contenttypes.models import ContentType  # noqa: E402
from django.core.management import call_command  # noqa: E402
from django.test import Client  # noqa: E402
from inspection import pages_open_to, read_tables  # noqa: E402

from accounts.models import Role, User  # noqa: E402
from frontend.dashboard.rollup import roll_up  # noqa: E402
from reservations import actions  # noqa: E402
from reservations.models import Request  # noqa: E402
from stations.models import Closure, Space, Tariff  # noqa: E402
from tests.driving import reserve  # noqa: E402
from tests.factories import NOW, at, later, make_region, make_space, make_staff, make_vehicle  # noqa: E402
from tests.frontend.dashboard.test_figures import live_an_hour  # noqa: E402
from tests.stations.streets.samples import overpass  # noqa: E402

PASSWORD = "a long password"
SAMPLES = {
    "BinaryField": b"\0\xff",
    "DateTimeField": NOW,
    "TimeField": time(8),
    "JSONField": {"text": "Straße"},
    "ArrayField": [],
    "BooleanField": True,
    "CharField": "DE",
    "TextField": "Straße\t'5'\n",
}


def add_row(model):
    """For the tables that the story leaves empty."""
    values = {}
    for field in model._meta.concrete_fields:
        if field.is_relation and not field.null:
            values[field.name] = field.related_model.objects.first() or add_row(field.related_model)
        elif not (field.auto_created or field.null or field.has_default()):
            sample = SAMPLES.get(field.get_internal_type(), 1)
            values[field.name] = field.flatchoices[0][0] if field.choices else sample
    return model.objects.create(**values)


def bill_in_hundredths(driver):
    """The release rounded every currency so. In each there is a stay, and a cancelled reservation."""
    for number, (currency, fee) in enumerate([("JPY", "431.15"), ("KWD", "0.125")], 1):
        region = make_region(currency=currency)
        region.default_tariff = Tariff.objects.create(region=region, start_fee=fee, per_reserved_minute=fee)
        region.save()
        place = at(north=500_000 * number)
        make_space(region, place)
        stay = reserve(region, place, vehicle=make_vehicle(driver), max_price=1000)
        actions.check_in(stay, now=NOW)
        actions.finish_stay(stay, now=later(600))
        actions.cancel_request(
            reserve(region, place, t=700, vehicle=make_vehicle(driver), max_price=1000), now=later(820)
        )


def fill(folder):
    region = make_region(slug="town", timezone="Europe/Berlin", detour_factor=1)
    region.default_tariff = Tariff.objects.create(region=region, per_kwh=1, per_reserved_minute="0.10")
    region.save()
    request_id = live_an_hour(region, lambda t: roll_up(later(t)))
    (folder / "streets.json").write_text(overpass())
    call_command("import_streets", folder / "streets.json")

    driver = Request.objects.get(pk=request_id).driver
    driver.set_password(PASSWORD)
    driver.save()
    bill_in_hundredths(driver)
    sign_in = {"email": driver.email, "password": PASSWORD}
    client = Client(headers={"host": "localhost", "Idempotency-Key": "once"})
    token = client.post("/api/v1/auth/token/", sign_in, "application/json").json()["token"]
    request = client.get(
        f"/api/v1/requests/{request_id}/", headers={"Authorization": f"Token {token}"}
    ).json()

    requests = client.get("/api/v1/requests/", headers={"Authorization": f"Token {token}"}).json()["results"]

    sessions = {}
    for role in Role:
        client = Client()
        client.force_login(make_staff(region, role))
        sessions[role] = client.cookies["sessionid"].value
    group = Group.objects.create(name="Everything")
    group.permissions.set(Permission.objects.all())
    holder = User.objects.create_user("holder@example.org")
    holder.groups.add(group)
    holder.user_permissions.set(Permission.objects.all())

    Closure.objects.create(space=Space.objects.first(), starts_at=later(86_400), ends_at=later(90_000))
    for model in apps.get_models(include_auto_created=True):
        if not model._base_manager.exists():
            add_row(model)
    return {
        "sign_in": sign_in,
        "token": token,
        "request": request,
        "requests": requests,
        "sessions": sessions,
    }


def main(folder):
    call_command("upgrade", verbosity=0)
    stored = fill(folder)
    stored["pages"] = {role: pages_open_to(session) for role, session in stored["sessions"].items()}
    call_command("backup", folder / "backup.zip")
    stored["tables"] = read_tables()
    stored["content_types"] = {
        kind.pk: kind.model_class()._meta.db_table for kind in ContentType.objects.all()
    }
    stored["schema"] = Client(headers={"host": "localhost"}).get("/api/v1/schema/").json()
    (folder / "stored.json").write_text(json.dumps(stored))


main(Path(sys.argv[1]))
