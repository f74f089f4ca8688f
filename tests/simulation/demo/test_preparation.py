from collections import Counter
from pathlib import Path

import pytest
from django.core.management import CommandError, call_command
from django.db import connection

from accounts.models import User
from accounts.tokens import find_token
from allocation.decisions import run_decision
from core.datadir import DataDir
from devices import registry
from devices.models import Device
from reservations import actions
from reservations.models import Vehicle
from simulation.demo import home
from simulation.demo.cast import load_cast
from simulation.demo.preparation import prepare
from stations.models import Space, Station
from tests.factories import NOW, at, make_user
from tests.simulation.demo.files import write_stations, write_streets


@pytest.fixture
def run(db, tmp_path):
    DataDir(tmp_path).create()

    def prepared(stations="", streets="", drivers=None):
        # Stands in for the commit between two runs: a table with checks pending cannot be emptied.
        connection.check_constraints()
        return prepare(tmp_path, stations, streets, drivers, NOW)

    return prepared


def test_without_files_the_town_is_generated_and_a_few_stations_have_no_node(run, tmp_path):
    region, cast, logins = run()
    bare = Station.objects.filter(spaces__occupancy="unmonitored").distinct()
    assert region.generated and 2 <= bare.count() <= 8
    kinds = Counter(device["kind"] for device in cast.devices)
    assert kinds["node"] + bare.count() == 60 and 3 <= kinds["charger"] <= 9
    assert 0 < len(cast.hot_spaces) < len(cast.accounts) and cast.parked_share > 0.3
    assert load_cast(tmp_path) == cast
    fed = Space.objects.filter(evse__feed__name="Simulated operator", station__in=bare)
    assert set(cast.operator["spaces"]) == {space.pk for space in fed} != set()
    for login in logins:
        assert User.objects.get(email=login.email).check_password(login.password)
    assert Vehicle.objects.get(owner__email=logins[0].email).connectors == ["type2", "ccs2"]


def test_only_stations_on_the_streets_are_kept_and_get_tariffs_labelled_as_generated(run, tmp_path):
    region, _, logins = run(write_stations(tmp_path), write_streets(tmp_path))
    assert sorted(region.stations.values_list("name", flat=True)) == [f"Stop {k}" for k in range(5)]
    assert not region.generated
    assert all("generated" in station.tariff.name for station in region.stations.all())
    assert Vehicle.objects.get(owner__email=logins[0].email).connectors == ["type1", "ccs1"]


def test_streets_alone_get_generated_stations(run, tmp_path):
    region, cast, _ = run(streets=write_streets(tmp_path))
    assert region.generated and cast.accounts
    assert {name.split()[0] for name in region.stations.values_list("name", flat=True)} == {"Generated"}


def test_the_only_space_of_a_town_is_left_to_the_visitor(run, tmp_path):
    _, cast, _ = run(write_stations(tmp_path, count=1, spaces=1))
    assert (len(cast.devices), cast.accounts, cast.hot_spaces, cast.parked_share) == (1, [], [], 0)


def test_the_same_files_keep_the_data_and_send_the_last_run_s_drivers_home(run, tmp_path):
    stations = write_stations(tmp_path)
    region, first, logins = run(stations, drivers=2)
    visitor = make_user()
    vehicle = Vehicle.objects.get(pk=first.accounts[1].vehicle)
    request = actions.create_request(vehicle, at(), now=NOW, auto_accept=True)
    assert run_decision(region, NOW).served == 1
    rotated, revoked = (Device.objects.get(name=config["name"]) for config in first.devices[:2])
    registry.rotate(rotated.pk, now=NOW)
    registry.revoke(revoked.pk, now=NOW, actor="test")

    _, second, same_logins = run(stations, drivers=1)
    request.refresh_from_db()
    rotated.refresh_from_db()
    assert User.objects.filter(pk=visitor.pk).exists() and same_logins == logins
    assert request.state == "cancelled"
    call_command("audit")
    assert len(second.accounts) == 1 and find_token(second.accounts[0].token)
    assert len(second.devices) == len(first.devices) - 1 and rotated.accepts(second.devices[0]["password"])


def test_other_files_replace_the_town_but_a_bad_one_changes_nothing(run, tmp_path):
    run(write_stations(tmp_path))
    _, cast, _ = run(write_stations(tmp_path, count=2, spaces=3))
    assert Space.objects.count() == 6
    with pytest.raises(ValueError, match="within 150 m"):
        run(write_stations(tmp_path, east=9000), write_streets(tmp_path))
    assert Space.objects.count() == 6 and load_cast(tmp_path) == cast


@pytest.mark.parametrize("command", ["demo_prepare", "demo_traffic"])
def test_the_demo_s_parts_refuse_to_run_on_other_data(command, settings, tmp_path):
    settings.DEMO, settings.DATA_DIR = True, tmp_path
    with pytest.raises(CommandError, match="a part of the demo"):
        call_command(command)


def test_a_real_installation_where_the_demo_would_live_is_left_alone(tmp_path):
    Path(tmp_path / "services/postgres").mkdir(parents=True)
    with pytest.raises(CommandError, match="not the demo's"):
        home.claim(tmp_path)
    assert not (tmp_path / home.MARKER).exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--drivers", "-1"], "from 0 to 2000"),
        (["--drivers", "2001"], "from 0 to 2000"),
        (["--port", "http"], "not a port"),
        (["--colour"], "--colour"),
        (["--stations", ""], "name is empty"),
        (["--stations", "absent.csv"], "Cannot read absent.csv"),
        (["--streets", "."], "not an ordinary file"),
        (["--streets", "words.txt"], "words.txt"),
        (["--stations", "words.txt"], "words.txt"),
    ],
)
def test_a_bad_flag_or_file_gets_one_line_and_starts_nothing(
    flags, cause, settings, tmp_path, capsys, monkeypatch
):
    from evpark.management.commands import demo

    settings.DATA_DIR = tmp_path / "data"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(demo, "launch", lambda plan: pytest.fail("The demo was started."))
    Path("words.txt").write_text("Neither stations nor streets.")
    with pytest.raises(SystemExit) as ending:
        demo.Command().run_from_argv(["evpark", "demo", *flags])
    (line,) = capsys.readouterr().err.splitlines()
    assert ending.value.code and cause in line
    assert not settings.DATA_DIR.exists()
