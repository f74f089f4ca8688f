"""The staff's pages in another language than English."""

import pytest
from django.apps import apps
from django.contrib import admin
from django.contrib.admin.models import LogEntry
from django.utils import translation

from core.api.reference import openapi
from devices.health import report_incidents
from devices.models import Device
from devices.registry import register_node
from reservations.models import Incident
from stations.models import Space
from tests.driving import car_arrives, reserve
from tests.factories import NOW, at, later, make_space
from tests.frontend.admin.forms import list_of, page_of

pytestmark = pytest.mark.slow


@pytest.fixture
def french(admin_client):
    admin_client.cookies["django_language"] = "fr"
    yield admin_client
    translation.deactivate()  # The test client leaves its last request's language active.


def test_every_list_and_its_first_row_open_in_french(region, french):
    space = make_space(region)
    reserve(region, at(3000), t=-60)
    car_arrives(space)
    register_node([space.pk], now=NOW, actor="clock")
    pages = ["/technician/", "/technician/stations/", f"/technician/stations/{space.station_id}/"]
    text = french.get("/admin/").text
    for model in filter(admin.site.is_registered, apps.get_models()):
        pages += [list_of(model), *map(page_of, model.objects.all()[:1])]
    for page in pages:
        reply = french.get(page, follow=True)
        assert reply.status_code == 200 and '<html lang="fr"' in reply.text, page
        text += reply.text
    expected = {
        "a model's name": "Fermetures",
        "a field's label": "Plus grand véhicule",
        "a help text": "Son historique est conservé.",
        "a choice": "Prise domestique",
        "a timeline": "A demandé une place.",
        "a count of spaces": "1 place<",
        "a script's sentence": "Couvrez le capteur",
    }
    assert [kind for kind, words in expected.items() if words not in text] == []


def test_what_is_stored_stays_in_english(region, french):
    action = {"action": "take_out", "_selected_action": [make_space(region).pk], "reason": "Paint"}
    assert "Mise hors service" in french.post(list_of(Space), action, follow=True).text
    assert LogEntry.objects.get().change_message == "Taken out of service: Paint"

    register_node([make_space(region).pk], now=NOW, actor="clock")
    Device.objects.update(battery=1)
    with translation.override("fr"):
        report_incidents(later(3600))
    assert Incident.objects.filter(note__endswith=": Low battery").exists()


def test_the_apis_description_is_in_english_whoever_asks_first(french):
    openapi.cache_clear()
    described = french.get("/api/v1/schema/").text
    assert "Sees a car" in described and "Voit une voiture" not in described
