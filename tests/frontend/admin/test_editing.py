from datetime import UTC, datetime, time

import psycopg
import pytest
from django.db import connection

from accounts.models import Role
from core.database import locks
from frontend.admin.regions import POLICY
from reservations import actions
from reservations.audit import Audit
from reservations.models import Event, Incident, Request
from stations.models import Closure, Region, Space, Station, Tariff
from stations.signals import stations_changed
from tests.driving import answered, car_arrives, decide, held, history, park, reserve, seen
from tests.factories import NOW, at, later, make_region, make_space, make_staff, make_station, make_user
from tests.frontend.admin.forms import Form, act, list_of, page_of, signed_in

PLAN = f"{list_of(Closure)}add/"


@pytest.fixture
def station(region):
    return make_station(region, spaces=2)


@pytest.mark.parametrize(
    "edit", [{"spaces__0__in_service": None}, {"spaces__0__retired": "on"}, {"spaces__0__connectors": "ccs2"}]
)
def test_an_edit_that_spoils_a_reserved_bay_rehouses_its_driver(region, station, staff, administrator, edit):
    first, second = station.spaces.all()
    form = Form(staff, page_of(station))
    driver = reserve(region, at(2000))
    assert held(driver) == first.pk
    form.save(**edit)
    assert held(driver) == second.pk
    assert Event.objects.get(kind="broken").actor == f"staff:{administrator.pk}"
    assert "Given another space: 1" in staff.get("/admin/").text
    assert not list(Audit().breaches())


@pytest.mark.parametrize(
    "edit",
    [
        {"public": None},
        {
            "hours__TOTAL_FORMS": 1,
            "hours__0__days": [0],
            "hours__0__starts": "08:00",
            "hours__0__ends": "09:00",
        },
    ],
)
def test_an_edit_that_shuts_the_station_displaces_its_driver(region, station, staff, edit):
    driver = reserve(region, at(2000))
    Form(staff, page_of(station)).save(**edit)
    assert Request.objects.get(pk=driver).displaced


@pytest.mark.parametrize(
    ("edit", "line_at"),
    [({"name": "Market"}, "Market"), ({"spaces__0__retired": "on"}, None), ({"public": None}, None)],
)
def test_a_line_follows_an_edit_of_its_station_by_the_next_decision(
    region, staff, edit, line_at, django_capture_on_commit_callbacks
):
    space = make_space(region, occupancy="vacant")
    park(space, stay_s=3600)
    driver = answered(region, at(500))
    assert seen(driver)["waiting"]["line"]
    assert staff.post(f"{list_of(Station)}{space.station_id}/delete/", {"post": "yes"}).status_code == 403
    with django_capture_on_commit_callbacks(execute=True):
        Form(staff, page_of(space.station)).save(**edit)
    decide(region, 15)
    line = seen(driver)["waiting"]["line"]
    assert (line and line["station"]["name"]) == line_at
    assert not list(Audit().breaches())


def test_a_harmless_edit_keeps_the_reservation_and_is_announced(
    region, station, staff, django_capture_on_commit_callbacks
):
    driver, heard = reserve(region, at(2000)), []

    def listen(station_ids, **_):
        heard.extend(station_ids)

    stations_changed.connect(listen)
    with django_capture_on_commit_callbacks(execute=True):
        Form(staff, page_of(station)).save(name="Market", spaces__0__label="A")
    assert "broken" not in history(driver) and heard == [station.pk]
    assert str(Space.objects.first()) == "Market, bay A"


def test_a_page_left_open_saves_only_what_its_user_changed(region, station, staff):
    space = station.spaces.first()
    forms = [Form(staff, page_of(row)) for row in (station, space, region)]
    car_arrives(space)
    actions.set_in_service([space.pk], False, now=NOW, actor="clock")
    Space.objects.update(connectors=["ccs2"])
    Station.objects.update(town="Mitte")
    Region.objects.update(offer_s=60, next_decision_at=later(3))
    forms[0].save(name="Market", spaces__0__label="A")
    forms[1].save(max_kw=11)
    forms[2].save(grace_s=100)
    kept = Space.objects.values_list("label", "max_kw", "connectors", "in_service", "occupancy").first()
    assert kept == ("A", 11, ["ccs2"], False, "occupied")
    assert Station.objects.values_list("name", "town").get() == ("Market", "Mitte")
    assert Region.objects.values_list("grace_s", "offer_s", "next_decision_at").get() == (100, 60, later(3))


def test_a_station_is_added_with_its_spaces_and_labels_must_differ(region, staff):
    form = Form(staff, f"{list_of(Station)}add/")
    new = {"name": "Depot", "lat": 52.5, "lon": 13.4, "spaces__TOTAL_FORMS": 2, "spaces__0__label": "1"}
    new |= {"spaces__0__connectors": ["type2", "ccs2"], "spaces__1__max_size": "van"}
    assert "has that label" in form.send(**new, spaces__1__label="1").text
    form.save(**new, spaces__1__label="2")
    spaces = Space.objects.filter(station__region=region).values_list("label", "connectors", "in_service")
    assert list(spaces) == [("1", ["type2", "ccs2"], True), ("2", [], False)]


def test_a_save_that_cannot_get_its_locks_says_so_and_changes_nothing(
    transactional_db, station, staff, monkeypatch
):
    monkeypatch.setattr(locks, "LOCK_TIMEOUT", "50ms")
    with psycopg.connect(**connection.get_connection_params()) as other:
        other.execute("SELECT id FROM stations_space FOR UPDATE")
        Form(staff, page_of(station)).save(name="Market")
    assert "That was not saved" in staff.get(page_of(station)).text
    assert Station.objects.get().name == station.name


def test_a_tariff_serves_only_its_own_region(region, station):
    foreign = Tariff.objects.create(region=make_region(), name="Foreign").pk
    client = signed_in(make_user(is_staff=True, is_superuser=True))
    assert "valid choice" in Form(client, page_of(region)).send(default_tariff=foreign).text
    assert "valid choice" in Form(client, page_of(station)).send(tariff=foreign).text
    new = {"name": "Depot", "lat": 1, "lon": 1, "region": region.pk, "tariff": foreign}
    assert f"Choose a tariff of {region}" in Form(client, f"{list_of(Station)}add/").send(**new).text


def test_a_superuser_adds_a_region_with_the_default_policy(db):
    client = signed_in(make_user(is_staff=True, is_superuser=True))
    Form(client, f"{list_of(Region)}add/").save(name="Oslo", slug="oslo", timezone="Europe/Oslo")
    assert Region.objects.get(slug="oslo").allow_unknown_cards


def test_every_policy_number_is_in_a_fieldset():
    place = {"id", "name", "slug", "timezone", "currency", "units", "generated", "default_tariff"}
    editable = {field.name for field in Region._meta.fields if field.editable}
    assert editable - place == {name for _, names in POLICY.values() for name in names}


def test_a_shorter_time_between_decisions_takes_effect_at_once(region, staff):
    Region.objects.update(tau_s=3600, next_decision_at=later(3000))
    Form(staff, page_of(region)).save(tau_s=5)
    assert Region.objects.get().next_decision_at == later(5)


def test_a_tariff_shows_a_worked_example_for_each_rate(region, staff):
    prices = {"start_fee": 1, "per_kwh": "0.40", "per_reserved_minute": "0.05", "per_overstay_minute": "0.10"}
    night = {"days": [0], "starts": "22:00", "ends": "06:00", "per_kwh": "0.20"}
    night |= {"per_minute": 0, "per_reserved_minute": 0, "per_overstay_minute": 0}
    band = {f"bands__0__{name}": value for name, value in night.items()} | {"bands__TOTAL_FORMS": 1}
    Form(staff, f"{list_of(Tariff)}add/").save(name="Standard", region=region.pk, **prices, **band)
    tariff = Tariff.objects.get()
    assert tariff.bands.get().starts == time(22)
    example = staff.get(page_of(tariff)).context["example"]
    # 0.50 + 1 + 8 + 1.50 by day, and 0.50 + 1 + 4 by night.
    assert dict(zip(example["arrivals"], example["totals"], strict=True)) == {
        "Monday 12:00": "11.00",
        "Monday 22:00": "5.50",
    }


def test_only_an_unused_tariff_can_be_deleted(region, staff):
    default, used, unused = (Tariff.objects.create(region=region, name=name) for name in "abc")
    Region.objects.update(default_tariff=default)
    make_space(region, tariff=used)
    for tariff in (default, used, unused):
        act(staff, "delete_selected", tariff, post="yes")
    assert set(Tariff.objects.all()) == {default, used}


def test_a_closure_is_in_the_regions_time_rehouses_and_can_be_cancelled(region, station, staff):
    driver, (first, second) = reserve(region, at(2000)), station.spaces.all()
    url = act(staff, "close", first).redirect_chain[-1][0]
    Form(staff, url).save(starts="2026-06-03T14:20", ends="2026-06-03T18:00", reason="Paint")
    closure = Closure.objects.get(space=first)
    assert closure.starts_at == datetime(2026, 6, 3, 12, 20, tzinfo=UTC)
    assert held(driver) == second.pk
    assert act(staff, "cancel", closure, from_page=1).redirect_chain[-1][0] == list_of(Closure)
    assert not Closure.objects.exists()


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"ends": "2026-06-03T13:00"}, "in the future"),
        ({"ends": "2027-03-28T02:30"}, "skip that time"),
        ({"ends": "9999-12-31T23:59"}, "Give a year"),
        ({"ends": "soon"}, "Give a date"),
        ({"spaces": "abc"}, "required"),
        ({"spaces": []}, "required"),
    ],
)
def test_a_bad_closure_is_refused_with_its_cause(station, staff, bad, message):
    good = {"spaces": station.spaces.first().pk, "ends": "2026-07-01T08:00", "reason": "Paint"}
    assert message in Form(staff, f"{PLAN}?spaces=x").send(**good | bad).text
    assert not Closure.objects.exists()


def test_a_closure_cannot_name_or_show_another_regions_space(staff):
    foreign = make_space(make_region(), name="Elsewhere")
    reply = Form(staff, f"{PLAN}?spaces={foreign.pk}").send(
        spaces=foreign.pk, ends="2026-07-01T08:00", reason="x"
    )
    assert "valid choice" in reply.text and "Elsewhere" not in reply.text


def test_cancelling_a_request_asks_why_and_waives_the_fee(region, staff, administrator):
    make_space(region, tariff=Tariff.objects.create(region=region, per_reserved_minute=1))
    request = Request.objects.get(pk=reserve(region, at(2000), t=-60))
    assert "Reason" in act(staff, "cancel", request).text and held(request.pk)
    page = act(staff, "cancel", request, reason="<b>Asked</b> by phone", from_page=1).text
    request.refresh_from_db()
    assert (request.state, request.total, request.notice) == ("cancelled", None, "cancelled")
    assert (
        "&lt;b&gt;Asked&lt;/b&gt; by phone." in page
        and request.events.last().actor == f"staff:{administrator.pk}"
    )
    assert "none of those chosen" in act(staff, "cancel", request, reason="Again").text


def test_ending_a_stay_asks_why_and_is_only_for_its_regions_administrator(region, staff, administrator):
    make_space(region)
    request = Request.objects.get(pk=reserve(region))
    actions.check_in(request.pk, now=NOW)
    for outsider in (make_staff(region, Role.ANALYST), make_staff(make_region(), Role.ADMINISTRATOR)):
        act(signed_in(outsider), "end_stay", request, reason="Because")
    assert "End this stay" in staff.get(page_of(request)).text
    assert "Reason" in act(staff, "end_stay", request).text and held(request.pk)
    assert "Towed away." in act(staff, "end_stay", request, reason="Towed away", from_page=1).text
    request.refresh_from_db()
    assert (request.state, request.events.last().actor) == ("completed", f"staff:{administrator.pk}")


def test_the_incident_queue_lists_what_is_open(station, staff):
    actions.open_incident(station.spaces.first().pk, Incident.Kind.DEVICE, "Silent", now=NOW)
    assert "Silent" in staff.get(list_of(Incident)).text
    assert "Silent" not in act(staff, "resolve", Incident.objects.get()).text
    assert "Silent" in staff.get(list_of(Incident), {"show": "resolved"}).text


def test_chosen_stations_are_exported(station, staff):
    assert act(staff, "export_csv", station).text.count(station.name) == 2
    assert len(act(staff, "export_geojson", station).json()["features"]) == 2
