"""The station list and its bulk actions, the list of unmet requests, and a tariff's help while it is typed."""

from datetime import time

import pytest
from playwright.sync_api import expect

from accounts.models import Role
from reservations import actions
from reservations.models import Request
from stations.models import Region, Station, Tariff
from tests.driving import ask, car_arrives, decide, held, offered, reserve
from tests.factories import NOW, at, later, make_region, make_space, make_staff, make_station, make_user
from tests.frontend.admin.forms import Form, act, list_of, page_of, signed_in
from tests.frontend.admin.test_browser import town  # noqa: F401

NO_HOURS = {"form-TOTAL_FORMS": 1, "form-INITIAL_FORMS": 0, "form-0-days": list(range(7))}
NO_HOURS |= {"initial-form-0-days": list(range(7)), "apply": 1}


def test_the_station_list_shows_what_each_ones_spaces_are_doing(region, staff):
    station = make_station(region, spaces=4)
    first, second, *_ = station.spaces.all()
    car_arrives(first)
    actions.record_fault([second.pk], True, now=NOW, actor="clock")
    make_station(region)
    page = staff.get(list_of(Station)).text
    assert all(f">{words}<" in page for words in ("2 free", "1 occupied", "1 out of service", "1 free"))
    assert list(staff.get(list_of(Station), {"has": "out_of_service"}).context["cl"].result_list) == [station]


def test_a_tariff_is_set_on_the_chosen_stations_and_only_from_their_region(region, staff):
    *chosen, other = (make_station(region) for _ in range(3))
    own, foreign = (Tariff.objects.create(region=one, name="Night") for one in (region, make_region()))
    assert "2 stations" in act(staff, "set_tariff", *chosen).text
    assert "valid choice" in act(staff, "set_tariff", *chosen, apply=1, tariff=foreign.pk).text
    assert "Changed 2 stations" in act(staff, "set_tariff", *chosen, apply=1, tariff=own.pk).text
    assert set(own.stations.all()) == set(chosen)
    for role in (Role.ANALYST, Role.TECHNICIAN):
        act(signed_in(make_staff(region, role)), "set_tariff", other, apply=1, tariff=own.pk)
    superuser = signed_in(make_user(is_staff=True, is_superuser=True))
    mixed = act(superuser, "set_tariff", other, make_station(foreign.region), apply=1, tariff=own.pk)
    assert "of one region" in mixed.text and own.stations.count() == 2


def test_new_hours_replace_the_old_and_rehouse_a_driver_whom_they_shut_out(region, staff):
    near, far = make_space(region), make_space(region, at(500))
    driver = reserve(region)
    station = near.station
    assert "Either give the hours" in act(staff, "set_hours", station, **NO_HOURS).text
    assert (
        "its start and its end"
        in act(staff, "set_hours", station, **NO_HOURS, **{"form-0-ends": "9:00"}).text
    )
    assert held(driver) == near.pk
    for ends in ("8:00", "9:00"):
        act(staff, "set_hours", station, **NO_HOURS, **{"form-0-starts": "6:00", "form-0-ends": ends})
    decide(region, 5)
    assert (station.hours.get().ends, offered(driver)) == (time(9), far.pk)
    act(staff, "set_hours", station, **NO_HOURS, always="on")
    assert not station.hours.exists()


def test_stations_are_kept_for_a_group_and_released(region, staff, django_capture_on_commit_callbacks):
    near, far = make_space(region), make_space(region, at(500))
    stranger = reserve(region)
    group = region.groups.create(name="Taxis")
    with django_capture_on_commit_callbacks(execute=True):
        act(staff, "set_group", near.station, apply=1, group=group.pk, change="keep")
    decide(region, 5)
    assert (group.stations.get(), offered(stranger)) == (near.station, far.pk)
    act(staff, "set_group", near.station, apply=1, group=group.pk, change="release")
    assert not group.stations.exists()


def test_requests_can_be_narrowed_to_those_that_found_no_space(region, staff):
    make_space(region)
    changed_mind = reserve(region)
    unlucky, still_waiting = ask(), ask()
    decide(region, 5)
    for driver in (unlucky, still_waiting, changed_mind)[::2]:
        actions.cancel_request(driver, now=later(10))
    listed = staff.get(list_of(Request), {"outcome": "unmet"}).context["cl"].result_list
    assert [row.pk for row in listed] == [unlucky]


@pytest.mark.parametrize(
    ("currency", "price", "questioned"), [("EUR", 35, True), ("EUR", 1, False), ("JPY", 35, False)]
)
def test_an_absurd_price_is_saved_only_once_it_is_confirmed(region, staff, currency, price, questioned):
    Region.objects.update(currency=currency)
    form = Form(staff, f"{list_of(Tariff)}add/")
    typed = {"name": "Standard", "region": region.pk, "per_kwh": price}
    assert ("Did you mean 0.35?" in form.send(**typed).text) == questioned
    assert Tariff.objects.exists() != questioned
    if questioned:
        form.save(**typed, sure="on")
    Form(staff, page_of(Tariff.objects.get())).save(name="Renamed")
    assert Tariff.objects.get().per_kwh == price


def test_an_absurd_time_of_day_rate_is_questioned_too(region, staff):
    tariff = Tariff.objects.create(region=region, name="Standard")
    band = {"days": [0], "starts": "22:00", "ends": "06:00", "per_kwh": 20}
    band |= {"per_minute": 0, "per_reserved_minute": 0, "per_overstay_minute": 0}
    typed = {f"bands__0__{name}": value for name, value in band.items()} | {"bands__TOTAL_FORMS": 1}
    form = Form(staff, page_of(tariff))
    assert "Did you mean 0.20?" in form.send(**typed).text and not tariff.bands.exists()
    form.url = f"{list_of(Tariff)}example/?tariff={tariff.pk}"
    example = form.send(**typed).text
    assert "400.00 EUR" in example and "Did you mean 0.20?" in example and not tariff.bands.exists()
    assert "fill in the prices" in form.send(per_kwh="-1").text


def test_the_example_follows_the_price_as_it_is_typed(web, page, town):  # noqa: F811
    page.goto(f"{web}/admin/stations/tariff/add/")
    page.locator("#id_per_kwh").fill("0.35")
    expect(page.locator("#example tfoot")).to_contain_text("7.00 EUR")
    expect(page.get_by_label("These prices are right")).to_be_hidden()
    page.locator("#id_per_kwh").fill("35")
    expect(page.locator("#example")).to_contain_text("Did you mean 0.35?")
    expect(page.get_by_label("These prices are right")).to_be_visible()
    assert not Tariff.objects.exists()
