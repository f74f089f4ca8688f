import pytest

from accounts.models import Role
from feeds.ocpi.models import Partner
from tests.factories import make_region, make_space, make_staff, make_user
from tests.feeds.ocpi.platforms import LOCATIONS, caller, registered
from tests.frontend.admin.forms import Form, act, list_of, page_of, signed_in

NEW = {"name": "Maps", "operator": "Town Power", "country_code": "DE", "party_id": "TWN"}


def test_an_administrator_invites_a_partner_to_their_own_regions_and_sees_its_token_once(region, staff):
    form = Form(staff, f"{list_of(Partner)}add/")
    assert "valid choice" in form.send(**NEW, regions=[region.pk, make_region().pk]).text
    assert "two capitals" in form.send(**NEW | {"country_code": "D1"}, regions=region.pk).text
    reply = form.send(**NEW, regions=region.pk)
    token, partner = reply.context["token"], Partner.objects.get()
    assert token in reply.text and "no-store" in reply["Cache-Control"]
    assert caller(token).get(reply.context["versions_url"]).status_code == 200
    page = staff.get(page_of(partner)).text
    assert "Invited" in page and token not in page and partner.token_digest not in page
    assert Form(staff, form.url).values["party_id"] == ["TWN"]


def test_an_edit_keeps_the_token_and_a_new_token_or_deletion_ends_it(region, staff):
    make_space(region, connectors=[])
    old, partner = caller(registered(region)), Partner.objects.get()
    page = staff.get(page_of(partner)).text
    assert "NSP NL-MAP, &lt;b&gt;Maps" in page and "1 space with no known plug" in page
    Form(staff, page_of(partner)).save(party_id="NEW")
    act(staff, "invite", partner)
    assert old.get(LOCATIONS)["OCPI-from-party-id"] == "NEW"
    new = caller(act(staff, "invite", partner, reason="It leaked").context["token"])
    assert [client.get("/ocpi/versions").status_code for client in (old, new)] == [401, 200]
    act(staff, "delete_selected", partner, post="yes")
    assert new.get("/ocpi/versions").status_code == 401


@pytest.mark.parametrize("role", [None, Role.ANALYST, Role.TECHNICIAN])
def test_partners_are_for_administrators(region, role):
    registered(region)
    client = signed_in(make_staff(region, role) if role else make_user(is_staff=True))
    pages = [list_of(Partner), f"{list_of(Partner)}add/", page_of(Partner.objects.get())]
    assert {client.get(page).status_code for page in pages} == {403}


def test_a_partner_belongs_to_whoever_administers_all_of_its_regions(region, administrator, staff):
    other = make_region()
    token, partner = registered(region, other), Partner.objects.get()
    for client in (staff, signed_in(make_staff(make_region(), Role.ADMINISTRATOR))):
        assert client.get(page_of(partner)).url == "/admin/"
        act(client, "invite", partner, reason="Mine now")
        act(client, "delete_selected", partner, post="yes")
    assert caller(token).get(LOCATIONS).status_code == 200
    administrator.memberships.create(region=other, role=Role.ADMINISTRATOR)
    assert list(staff.get(list_of(Partner)).context["cl"].result_list) == [partner]
