"""Runs in today's code. Opens what `fill.py` left, by the command that it is given, and writes what it finds."""

import json
import sys
from pathlib import Path

import django

django.setup()

from django.apps import apps  # noqa: E402
from django.contrib.auth.models import Permission  # noqa: E402
from django.core.management import call_command  # noqa: E402
from django.test import Client  # noqa: E402
from inspection import pages_open_to, read_tables  # noqa: E402

from stations.models import Region  # noqa: E402
from stations.streets.store import roads_for  # noqa: E402
from tests.billing import text_of  # noqa: E402
from tests.factories import at  # noqa: E402


def permissions():
    """By id: what it allows, and on which table. One whose model or name has gone stale is left out."""
    found = {}
    for permission in Permission.objects.select_related("content_type"):
        action, _, name = permission.codename.partition("_")
        model = permission.content_type.model_class()
        if model and model._meta.model_name == name:
            found[permission.pk] = [action, model._meta.db_table]
    return found


def main(folder, result, command):
    stored = json.loads((folder / "stored.json").read_text())
    call_command(*command, verbosity=0)
    found = {"tables": read_tables(), "permissions": permissions()}
    for model in apps.get_models():
        list(model._base_manager.all())
    call_command("audit")

    client = Client(headers={"host": "localhost"})
    signed_in = {"Authorization": f"Token {stored['token']}"}
    address = f"/api/v1/requests/{stored['request']['id']}/"
    found["request"] = client.get(address, headers=signed_in).json()
    found["requests"] = client.get("/api/v1/requests/", headers=signed_in).json()["results"]
    found["receipt"] = text_of(client.get(f"{address}receipt/", headers=signed_in))
    found["sign_in"] = client.post("/api/v1/auth/token/", stored["sign_in"], "application/json").json()
    found["pages"] = {role: pages_open_to(session) for role, session in stored["sessions"].items()}
    found["route_m"] = roads_for(Region.objects.get(slug="town")).route(at(0, 400), at(400, 400)).metres
    result.write_text(json.dumps(found))


main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])
