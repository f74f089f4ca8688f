import pytest

from accounts.models import Role, User
from allocation.models import Decision
from reservations import actions
from reservations.models import Hold, Incident, Request
from stations.models import Closure, Membership, Region, Space, Station, Tariff
from tests.driving import ask, car_arrives, reserve
from tests.factories import NOW, at, later, make_region, make_space, make_staff, make_user, make_vehicle
from tests.frontend.admin.forms import Form, act, list_of, page_of, signed_in

PASSWORD = {"password1": "a long enough phrase", "password2": "a long enough phrase"}
EQUIPMENT = {Station, Space, Closure, Incident}
RECORDS = EQUIPMENT | {Region, Tariff, Request, Hold, Decision}
READS = {
    Role.ACCOUNTANT: set(),
    Role.TECHNICIAN: EQUIPMENT,
    Role.ANALYST: RECORDS,
    Role.ADMINISTRATOR: RECORDS | {User, Membership},
}


@pytest.fixture
def rows(region, administrator):
    """One of each model. The driver's reservation was broken by an intruder."""
    space = make_space(region, tariff=Tariff.objects.create(region=region, name="Standard"))
    reserve(region, at(3000), vehicle=make_vehicle(make_user(), plate="B-SECRET"))
    car_arrives(space)
    actions.plan_closure([space.pk], later(9000), later(9900), "Paint", now=NOW, actor="clock")
    return {model: model.objects.latest("pk") for model in READS[Role.ADMINISTRATOR]}


@pytest.mark.parametrize("role", Role)
def test_a_role_opens_its_own_pages_and_no_others(region, rows, role):
    client = signed_in(make_staff(region, role))
    for model, row in rows.items():
        expected = 200 if model in READS[role] else 403
        assert client.get(list_of(model)).status_code == expected, model
        assert client.get(page_of(row)).status_code == expected, model
    assert client.get("/admin/").status_code == 200
    assert client.get("/dashboard/").status_code == (200 if Request in READS[role] else 403)


def test_staff_with_no_role_open_nothing(rows):
    client = signed_in(make_user(is_staff=True))
    pages = [page for model, row in rows.items() for page in (list_of(model), page_of(row))]
    pages += [f"/dashboard/{name}" for name in ("", "live.json", "figures.csv", "unmet.csv")]
    assert {client.get(page).status_code for page in pages} == {403}


def test_another_regions_administrator_finds_none_of_the_rows(region, rows):
    client = signed_in(make_staff(make_region(), Role.ADMINISTRATOR))
    for model, row in rows.items():
        assert row not in client.get(list_of(model)).context["cl"].result_list
        assert client.get(page_of(row)).url == "/admin/"
    for name in ("", "live.json", "figures.csv", "unmet.csv"):
        assert client.get(f"/dashboard/{name}?region={region.slug}").status_code == 404


def test_only_an_administrator_sees_whose_a_request_is(region, rows, staff):
    request, analyst = rows[Request], signed_in(make_staff(region, Role.ANALYST))
    for client, sees in ((staff, True), (analyst, False)):
        page = client.get(page_of(request)).text
        assert (request.driver.email in page, "B-SECRET" in page) == (sees, sees)
        assert (request.driver.email in client.get(list_of(Request)).text) == sees
        for words in (request.driver.email, "b-secret"):
            assert client.get(list_of(Request), {"q": words}).context["cl"].result_count == sees
    technician = signed_in(make_staff(region, Role.TECHNICIAN))
    assert page_of(request) in staff.get(page_of(rows[Incident])).text
    assert page_of(request) not in technician.get(page_of(rows[Incident])).text


def test_an_analyst_changes_nothing_even_if_they_administer_elsewhere(region, rows):
    user = make_staff(region, Role.ANALYST)
    user.memberships.create(region=make_region(), role=Role.ADMINISTRATOR)
    client = signed_in(user)
    before = [list(model.objects.order_by("pk").values()) for model in RECORDS]
    for action, model in (
        ("cancel", Request),
        ("cancel", Closure),
        ("take_out", Space),
        ("resolve", Incident),
    ):
        act(client, action, rows[model], reason="Because")
    act(client, "delete_selected", rows[Tariff], post="yes")
    assert {client.post(page_of(row), {"name": "Mine"}).status_code for row in rows.values()} <= {302, 403}
    assert [list(model.objects.order_by("pk").values()) for model in RECORDS] == before


def test_nobody_deletes_places_or_history(rows):
    client = signed_in(make_user(is_staff=True, is_superuser=True))
    for model in RECORDS - {Tariff}:
        assert client.post(f"{list_of(model)}{rows[model].pk}/delete/", {"post": "yes"}).status_code == 403


def test_a_technician_closes_a_bay_but_does_not_edit_it(region):
    space, client = make_space(region), signed_in(make_staff(region, Role.TECHNICIAN))
    assert client.post(page_of(space), {"label": "X"}).status_code == 403
    act(client, "take_out", space, reason="Cable cut")
    assert not Space.objects.get().in_service
    act(client, "put_back", space)
    assert Space.objects.get().in_service


def test_an_administrator_adds_staff_to_their_own_regions_only(region, staff):
    form = Form(staff, f"{list_of(User)}add/")
    new = {"email": "new@example.org", "role": Role.TECHNICIAN, "is_superuser": "on", **PASSWORD}
    assert "valid choice" in form.send(**new, region=make_region().pk).text
    form.save(**new, region=region.pk)
    user = User.objects.get(email="new@example.org")
    assert user.is_staff and not user.is_superuser and user.check_password(PASSWORD["password1"])
    assert list(user.memberships.values_list("region", "role")) == [(region.pk, Role.TECHNICIAN)]
    assert "has an account already" in form.send(**new | {"email": "NEW@example.org"}, region=region.pk).text


def test_an_administrator_cannot_take_over_a_colleagues_account(region, staff):
    colleague = make_staff(region, Role.ANALYST)
    assert staff.post(page_of(colleague), {"email": "mine@example.org"}).status_code == 403
    assert staff.post(f"{list_of(User)}{colleague.pk}/password/", PASSWORD).status_code == 403
    assert staff.get(list_of(User), {"password__startswith": "a"}).status_code == 400


def test_a_role_makes_an_account_staff_until_it_is_taken(region, staff):
    user, form = make_user(), Form(staff, f"{list_of(Membership)}add/")
    role = {"email": user.email.upper(), "role": Role.ANALYST}
    assert "valid choice" in form.send(**role, region=make_region().pk).text
    form.save(**role, region=region.pk)
    assert "already has this role" in form.send(**role, region=region.pk).text
    assert signed_in(user).get("/dashboard/").status_code == 200
    act(staff, "delete_selected", user.memberships.get(), post="yes")
    user.refresh_from_db()
    assert not user.is_staff and not user.memberships.exists()


def test_a_role_does_not_wake_rights_that_were_suspended_elsewhere(region, staff):
    suspended = make_user()
    suspended.memberships.create(region=make_region(), role=Role.ADMINISTRATOR)
    form = Form(staff, f"{list_of(Membership)}add/")
    for user in (suspended, make_user(is_superuser=True)):
        assert "suspended" in form.send(email=user.email, role=Role.ANALYST, region=region.pk).text
    assert "No account" in form.send(email="nobody@example.org", role=Role.ANALYST, region=region.pk).text


def test_an_administrator_cannot_lock_themselves_out(administrator, staff):
    act(staff, "delete_selected", administrator.memberships.get(), post="yes")
    assert administrator.memberships.exists()


def test_an_administrator_lifts_a_pause(rows, staff):
    User.objects.filter(pk=rows[User].pk).update(paused_until=later(5000))
    act(staff, "lift_pause", rows[User])
    assert not User.objects.exclude(paused_until=None).exists()


def test_a_superuser_edits_and_deletes_accounts_and_a_live_request_ends_first(region):
    make_space(region)
    request = Request.objects.get(pk=ask())
    client = signed_in(make_user(is_staff=True, is_superuser=True))
    Form(client, page_of(request.driver)).save(is_active=None)
    assert not User.objects.get(pk=request.driver_id).is_active
    assert client.get(f"{list_of(User)}{request.driver_id}/password/").status_code == 200
    act(client, "delete_selected", request.driver, post="yes")
    request.refresh_from_db()
    assert (request.state, request.driver) == ("cancelled", None)


def test_a_new_install_shows_what_to_do_first_until_it_has_a_request(db):
    client = signed_in(make_user(is_staff=True, is_superuser=True))
    assert "First steps" in client.get("/admin/").text
    assert "No regions yet" in client.get("/dashboard/").text
    make_space(make_region())
    assert client.get("/admin/").text.count(">Done<") == 1
    ask()
    assert "First steps" not in client.get("/admin/").text
