import json
import re
from io import StringIO

import pytest
from django.core.management import CommandError, call_command

from simulation.experiment.log import read_log
from simulation.experiment.scenario import BUILT_IN, load
from simulation.experiment.study import conduct
from simulation.experiment.supply import town_of
from tests.factories import (
    make_region,
    make_space,
    make_station,
)

SMALL = 'based_on = "paper"\nduration_s = 400\nwarm_up_s = 0\nloads = [1.0, 2.0]\nseeds = 2\n'
LOG = """Site,Latitude,Longitude,Start Date,Start Time,End Date,End Time,Total kWh
A,56.46,-2.97,13/06/2018,08:00,13/06/2018,09:00,7
A,56.46,-2.97,13/06/2018,08:30,13/06/2018,08:45,2.5
B,56.47,-2.97,13/06/2018,23:30,14/06/2018,01:00,
B,56.47,-2.97,14/06/2018,10:00,,,3
B,56.47,-2.97,14/06/2018,11:00,14/06/2018,10:00,3
B,56.47,-2.97,14/06/2018,12:00,14/06/2018,13:00,-3
"""


@pytest.fixture
def write(tmp_path):
    def write(content, name="scenario.toml", encoding="utf-8"):
        (tmp_path / name).write_text(content, encoding)
        return str(tmp_path / name)

    return write


def simulate(*arguments):
    out = StringIO()
    call_command("simulate", *arguments, stdout=out)
    return out.getvalue()


def test_json_has_a_row_for_each_policy_and_load_and_parallel_seeds_change_nothing(write, tmp_path):
    path = write(SMALL + 'name = "<script>alert(1)</script>"')
    findings = json.loads(simulate(path, "--json", "--report", str(tmp_path / "report.html")))
    assert findings == conduct(load(path), processes=1)
    rows = {(row["policy"], row["load"]): row for row in findings["results"]}
    assert len(rows) == 10
    for name in ("occupancy", "reserved", "cost", "wandering", "time_to_space", "search_time"):
        assert rows["allocation", 2.0][name]["mean"] > 0 < rows["allocation", 2.0][name]["ci95"]
    report = (tmp_path / "report.html").read_text()
    assert "<svg" in report and "&lt;script&gt;" in report and "<script" not in report
    assert not re.search(r'(src|href)="(?!#|data:)', report)


def test_the_table_sets_a_sweep_beside_the_papers_claims(write, monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 1)
    printed = simulate(
        write(SMALL + 'policies = ["guidance", "allocation"]\n[sweep]\nrules.tau_s = [60]'), "--seeds", "1"
    )
    assert printed.count("rules.tau_s = 60") == 8
    assert re.search(r"The paper +\+14.0% +\+14.0% +-9.5% +-30.0%", printed)


@pytest.mark.parametrize("name", [path.stem for path in BUILT_IN.glob("*.toml")])
def test_each_built_in_scenario_keeps_the_papers_published_values(name):
    scenario = load(name)[0].scenario
    assert (scenario.supply.count, scenario.demand.destinations, scenario.demand.mean_stay_s) == (30, 5, 220)
    assert (scenario.drivers.max_price, scenario.drivers.max_distance_m) == ((0, 100), (0, 200))
    assert (scenario.rules.tau_s, scenario.tariff.growth) == (15, 0.025 * 60)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[drivers]\npatiense_s = 3", "drivers.patiense_s is not a key. Did you mean patience_s?"),
        ("[drivers]\napp_share = 40", "drivers.app_share must be a number from 0 to 1, not '40'"),
        ("[drivers]\napp_share = nan", "drivers.app_share must be a number"),
        ("[drivers]\napp_share = true", "drivers.app_share must be a number"),
        ("[drivers]\nmax_price = [9, 1]", "drivers.max_price must be a number, or [lowest, highest]"),
        ('policies = ["magic"]', "policies[1] must be one of"),
        ("policies = []", "policies must name at least one"),
        ('start = "tomorrow"', "start must be a local date"),
        ('[supply]\ntimezone = "Mars/Olympus"', "supply.timezone must be a time zone"),
        ("[[supply.add]]\nlat = 1", "supply.add[1].lon is missing"),
        ('[supply]\nstations = "list.csv"', "Give only one of"),
        ('[supply]\nsquare_m = 0\nstations = "missing.csv"', "missing.csv"),
        ('[supply]\nsquare_m = 0\nregion = "main"', "supply.region has its own tariffs"),
        ("[demand]\ndrivers = 5", "Give exactly one of loads, demand.drivers and demand.log"),
        ("[demand]\nmean_stay_s = 1\n[supply]\ncount = 5000", "the limit is 500,000"),
        ("[sweep]\nrules.tau = [1]", "sweep.rules.tau is not a key. Did you mean tau_s?"),
        ("[sweep]\nrules.tau_s = 1", "sweep.rules.tau_s must name a key"),
        ("rules = 3", "rules must be a table"),
        ("name = ", "at end of document"),
        ("name = " + "[" * 5000, "Cannot read"),
    ],
    ids=lambda value: value[:30],
)
def test_a_wrong_key_or_value_is_named(write, content, message):
    with pytest.raises(CommandError, match=re.escape(message)):
        simulate(write(SMALL + content))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["papr"], "neither a file nor"),
        (["paper", "--seeds", "0"], "--seeds must"),
        (["paper", "--report", "/nowhere/r.html"], "Cannot write"),
    ],
)
def test_a_wrong_argument_is_refused_before_any_run(arguments, message):
    with pytest.raises(CommandError, match=message):
        simulate(*arguments)


@pytest.mark.parametrize(("encoding", "separator"), [("utf-8", ","), ("utf-16", "\t"), ("utf-8-sig", ";")])
def test_a_log_is_replayed_on_the_stations_that_it_shows(write, encoding, separator):
    write(LOG.replace(",", separator), "log.csv", encoding)
    told = []
    variants = load(
        write(
            'start = 2018-06-13\nduration_s = 90000\nseeds = 1\npolicies = ["reservation"]\n[demand]\nlog = "log.csv"',
            encoding=encoding,
        )
    )
    (row,) = conduct(variants, processes=1, tell=told.append)["results"]
    assert row["drivers"] == {"asked": 3, "searching": 0, "parked": 3, "gave_up": 0, "no_show": 0}
    assert row["occupancy"]["mean"] == pytest.approx((60 + 15 + 90) * 60 / (3 * 90_000), rel=1e-3)
    assert [re.search(r"first on row (\d)", line)[1] for line in told] == ["5", "6", "7"]


def test_dates_that_could_be_read_two_ways_are_not_guessed(write):
    path = write("lat,lon,start,duration\n40,-105,01/02/2018 1:30 PM,1:00:00\n", "log.csv")
    with pytest.raises(ValueError, match="date_order"):
        read_log(path, "", print)
    assert [f"{read_log(path, order, print)[0].ends:%b %d %H:%M}" for order in ("dmy", "mdy")] == [
        "Feb 01 14:30",
        "Jan 02 14:30",
    ]


def test_energy_may_carry_its_unit_and_is_never_dropped_unsaid(write):
    rows = [f"40,-105,2018-01-02 1{k}:00,1:00,{kwh}" for k, kwh in enumerate(["12.5 kWh", "", "900 Wh"])]
    told = []
    sessions = read_log(write("\n".join(["lat,lon,start,duration,kwh", *rows]), "log.csv"), "", told.append)
    assert [session.kwh for session in sessions] == [12.5, None]
    assert told == ["Rows of the log left out: 1 with energy that is not a number of kWh (first on row 4)."]


def test_a_session_across_a_change_of_the_clocks_keeps_its_real_length(write):
    path = write("lat,lon,start,end\n40,-105,2018-03-11T01:30-07:00,2018-03-11T03:30-06:00\n", "log.csv")
    (session,) = read_log(path, "", print)
    assert (session.ends - session.starts).total_seconds() == 3600


def test_a_scenario_inherits_through_a_base_that_has_a_base(write):
    scenario = load(write('based_on = "paper-tau"\nseeds = 1'))[0].scenario
    assert (scenario.seeds, scenario.duration_s, scenario.supply.square_m) == (1, 8000, 400)


def test_a_scenario_in_a_guessed_code_page_says_so(write, caplog):
    assert load(write(SMALL + 'name = "Café"', encoding="cp1252"))[0].scenario.name == "Café"
    assert "is not UTF-8" in caplog.text


@pytest.mark.parametrize(("name", "at_least"), [("dundee.csv", 0.98), ("boulder.csv", 0.9)])
def test_real_logs_are_read(reference_dir, name, at_least):
    path = reference_dir / "data" / "demand" / name
    assert len(read_log(str(path), "", print)) >= at_least * (len(path.read_bytes().splitlines()) - 1)


def test_a_station_that_cannot_be_read_is_not_left_out_unsaid(write, caplog):
    write("name,lat,lon\nDepot,52.5,13.4\nYard,north,13.4\n", "list.csv")
    (variant,) = load(write('loads = [1]\n[supply]\nstations = "list.csv"'))
    assert len(town_of(variant.scenario).sites) == 1
    assert "left out: 1. Row 3" in caplog.text


def test_added_stations_serve_the_same_drivers_better(write):
    write("name,lat,lon,spaces,connector,kw\nDepot,52.5,13.4,1,type2,22\n", "list.csv")
    variants = load(
        write(
            'duration_s = 20000\nseeds = 1\npolicies = ["reservation"]\n'
            '[supply]\nstations = "list.csv"\n[demand]\ndrivers = 20\n'
            "[sweep]\nsupply.add = [[{lat = 52.5, lon = 13.401, spaces = 5}]]"
        )
    )
    before, after = conduct(variants, processes=1)["results"]
    assert after["variant"] == "5 spaces added at 1 station"
    assert before["drivers"]["asked"] == after["drivers"]["asked"]
    assert before["drivers"]["parked"] < after["drivers"]["parked"]


@pytest.mark.django_db
def test_a_live_region_gives_its_usable_spaces_and_its_policy(write):
    region = make_region(tau_s=40, min_gain=0.2)
    make_station(region, spaces=3)
    for unusable in ({"public": False}, {"retired": True}, {"in_service": False}, {"accessible": True}):
        make_space(region, **unusable)
    town = town_of(
        load(write(f'[supply]\nregion = "{region.slug}"\n[demand]\ndrivers = 5\n[rules]\nmin_gain = 0'))[
            0
        ].scenario
    )
    assert ([len(site.bays) for site in town.sites], town.rules.tau_s, town.rules.min_gain) == ([3], 40, 0)
