"""A card is a driver's only once they have shown it at their own charger."""

import pytest

from devices.models import Card, Session
from tests.calling import new_driver, refusal
from tests.devices.chargers.conftest import Driver
from tests.factories import at, make_space

NUMBER = "04A22B7F"


def link(caller):
    reply = caller.post("cards/", {"number": NUMBER})
    assert (reply.status_code, reply.json()["pending"]) == (201, True)


def links():
    return list(Card.objects.filter(number=NUMBER).order_by("pk").values_list("owner", "pending"))


@pytest.mark.parametrize("asks_first", [True, False])
def test_a_new_card_works_at_the_first_try_on_its_drivers_charger(direct, region, asks_first):
    post = direct(make_space(region))
    driver = Driver(region)
    link(driver.api)
    post.catch_up()
    reply = post.authorize(NUMBER) if asks_first else post.start(1, NUMBER)
    info = reply["idTagInfo" if post.old else "idTokenInfo"]
    group = "parentIdTag" if post.old else "groupIdToken"
    assert (info["status"], info[group]) == ("Accepted", post.calls("ReserveNow")[0][group])
    assert (driver.sees["state"], links()) == ("parked", [(driver.user.pk, False)])


def test_knowing_a_number_shows_nothing_of_its_owners_charging(direct, region):
    make_space(region)
    post = direct(make_space(region, at(3000)))
    snooper = Driver(region)
    link(snooper.api)
    assert post.verdict(post.start(1, NUMBER)) == "Accepted"
    assert (Session.objects.get().request, snooper.sees["state"]) == (None, "reserved")
    assert links() == [(snooper.user.pk, True)]


def test_a_claim_does_not_keep_the_true_owner_from_linking_their_card(direct, region):
    post = direct(make_space(region))
    squatter = new_driver()
    link(squatter)
    owner = Driver(region)
    link(owner.api)
    post.start(1, NUMBER)
    assert links() == [(owner.user.pk, False)]
    assert refusal(squatter.post("cards/", {"number": NUMBER})) == (409, "card_taken")


@pytest.mark.parametrize(("plug", "pending"), [(1, False), (2, True)], ids=["their own", "the neighbour's"])
def test_on_a_shared_charger_the_plug_shows_whose_card_it_is(direct, region, bays, plug, pending):
    post = direct(*bays)
    driver = Driver(region)
    neighbour = Driver(region)
    assert (driver.space, neighbour.space) == (bays[0].pk, bays[1].pk)
    link(driver.api)
    assert (post.verdict(post.authorize(NUMBER)), links()) == ("Accepted", [(driver.user.pk, True)])
    post.start(plug, NUMBER)
    assert links() == [(driver.user.pk, pending)]
