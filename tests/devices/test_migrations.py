from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from devices.chargers import energy
from devices.models import Session
from tests.factories import NOW, make_region

BEFORE = ("devices", "0003_paused_charger")


def test_a_session_keeps_its_energy_and_goes_on_from_its_first_reading(db):
    """The test's transaction also undoes the migrations, whatever happens."""
    latest = MigrationExecutor(connection).loader.graph.leaf_nodes("devices")
    old = MigrationExecutor(connection).migrate([BEFORE]).apps.get_model
    device = old("devices.Device").objects.create(name="c", region_id=make_region().pk, registered_at=NOW)
    charger = old("devices.Charger").objects.create(device=device)
    old("devices.Session").objects.create(
        charger=charger, key="k", first_wh=1000, last_wh=3000, started_at=NOW
    )
    connection.check_constraints()
    MigrationExecutor(connection).migrate(latest)
    session = Session.objects.get()
    assert (session.energy_wh, session.began_at) == (2000, NOW)
    last = energy.Reading(8000, None, NOW.timestamp(), energy.STOP)
    assert energy.total_wh([*energy.stored(session.readings), last], 50) == 7000
