"""Cards at a charger whose spaces are kept for a group."""

import pytest

from tests.devices.chargers.conftest import Driver
from tests.factories import NOW, make_group, make_user


def card_of(user):
    number = f"BEEF{user.pk:04X}"
    user.cards.create(number=number, linked_at=NOW)
    return number


@pytest.mark.parametrize("who", ["member", "stranger", "no account"])
def test_only_a_member_s_card_charges_at_a_kept_space(direct, region, bays, who):
    user = make_user()
    make_group(region, [user] if who == "member" else [], stations=[bays[0].station])
    card = "DEADBEEF" if who == "no account" else card_of(user)
    post = direct(*bays)
    verdicts = [post.verdict(post.authorize(card)), post.verdict(post.start(1, card))]
    assert [verdict == "Accepted" for verdict in verdicts] == [who == "member"] * 2


def test_a_stranger_may_use_the_public_plug_of_a_shared_charger_only(direct, region, bays):
    make_group(region, spaces=[bays[1]])
    card = card_of(make_user())
    post = direct(*bays)
    assert post.verdict(post.authorize(card)) == "Accepted"
    assert post.verdict(post.start(2, card)) != "Accepted"
    assert post.verdict(post.start(1, card)) == "Accepted"


def test_a_driver_who_is_parked_when_the_space_becomes_a_group_s_may_still_charge(direct, region, bays):
    post = direct(bays[0])
    bays[1].delete()
    driver = Driver(region)
    assert post.verdict(post.authorize(driver.card)) == "Accepted"
    make_group(region, spaces=[bays[0]])
    assert post.verdict(post.start(1, driver.card)) == "Accepted"
    assert driver.sees["state"] == "parked"
