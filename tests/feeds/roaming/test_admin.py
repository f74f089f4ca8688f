from accounts.models import Role
from feeds.ocpi.models import Partner
from feeds.roaming.models import GuestSession, IssuedCdr, Received
from feeds.roaming.reconciling import tidy
from reservations import actions
from tests.driving import answered
from tests.factories import at, later, make_region, make_space, make_staff
from tests.frontend.admin.forms import act, list_of, page_of, signed_in


def test_bills_in_both_directions_are_for_whoever_administers_the_partner(region, provider, operator, clock):
    provider.reserve(make_space(region, at(500)))
    operator.station()
    answered(region, auto_accept=True)
    operator.result("RESERVE_NOW", "ACCEPTED")
    clock(300)
    provider.cancel()
    operator.push(operator.cdr(4.5, 9, remark="<b>Thanks</b>"))
    operator.publish_tariff({"price_components": [{"type": "FLAT", "price": 0}]})
    staff = signed_in(make_staff(region, Role.ADMINISTRATOR))
    stranger = signed_in(make_staff(make_region(), Role.ADMINISTRATOR))
    for cdr, total in (
        (IssuedCdr.objects.get(), "0.50 EUR"),
        (Received.objects.get(module="cdrs"), "4.50 EUR"),
    ):
        listed, page = staff.get(list_of(type(cdr))), staff.get(page_of(cdr))
        assert list(listed.context["cl"].result_list) == [cdr] and total in listed.text and total in page.text
        assert "<b>Thanks" not in page.text
        assert (
            total not in stranger.get(list_of(type(cdr))).text and stranger.get(page_of(cdr)).url == "/admin/"
        )
    assert staff.get(page_of(GuestSession.objects.get().request)).status_code == 200
    act(staff, "delete_selected", provider.partner, operator.partner, post="yes")
    assert Partner.objects.count() == 2


def test_staff_see_that_a_partner_is_not_answering(region, operator):
    operator.answer("sessions", lambda call: call.answer({}, 503))
    operator.rounds()
    page = signed_in(make_staff(region, Role.ADMINISTRATOR)).get(page_of(operator.partner)).text
    assert "Not answering" in page and "Reading its sessions: It answered with HTTP 503." in page


def test_a_guest_can_be_barred_and_their_account_goes_with_their_history(region, provider):
    space = make_space(region)
    provider.reserve(space)
    provider.cancel()
    guest = GuestSession.objects.get().request.driver
    accounts = type(guest).objects.filter(pk=guest.pk)
    accounts.update(is_active=False, joined_at=later(0))
    assert provider.reserve(space) == ["REJECTED"]
    accounts.update(is_active=True)
    much_later = later(1000 * 24 * 3600)
    tidy(much_later)
    assert accounts.exists()
    actions.anonymise_old_requests(much_later)
    tidy(much_later)
    assert not accounts.exists()
