"""Members and staff on their way in, in Chromium."""
# ruff: noqa: F811

from django.utils import timezone
from playwright.sync_api import expect

from accounts.models import Role
from stations.invitations import invite_to_staff
from stations.models import Occupancy
from tests.factories import at, make_group, make_space, make_staff
from tests.frontend.driver.conftest import open_phone, region  # noqa: F401
from tests.frontend.driver.phone import PASSWORD, PHONE
from tests.frontend.signin.test_second_factor import code_at
from tests.mailbox import link_in


def test_a_driver_signs_in_through_the_provider_and_then_sees_the_group_s_station(
    open_phone, web, region, provider
):
    market = make_space(region, at(-300), name="Market", occupancy=Occupancy.VACANT).station
    depot = make_space(region, at(300), name="Depot", occupancy=Occupancy.VACANT).station
    make_group(region, stations=[depot], name="Campus staff", claims=["staff"])
    provider("ada", email="ada@campus.example", email_verified=True, groups=["staff"])

    sign = open_phone(f"{web}/sign/?stations={market.pk},{depot.pk}")
    sign.allow("404")
    expect(sign.page.get_by_role("listitem")).to_have_text(["Market 1"])

    phone = open_phone(web)
    # The provider's page asks for a style sheet and an icon that it cannot get.
    phone.allow(r"pico|localhost:\d+/favicon")
    expect(phone.pin("Market")).to_be_visible()
    expect(phone.pin("Depot")).to_have_count(0)
    phone.tap("Menu", "Sign in")
    phone.page.get_by_role("link", name="Sign in with Campus ID").click()
    phone.page.get_by_placeholder("sub").fill("ada")
    phone.page.get_by_role("button", name="Authorize").click()

    expect(phone.pin("Depot")).to_be_visible()
    phone.tap("Menu", "Account", "My groups")
    phone.sees("Campus staff")
    phone.tap("Depot")
    phone.sees("Kept for Campus staff")
    phone.page.reload()
    phone.tap("Menu", "Account", "Sign out")
    expect(phone.pin("Market")).to_be_visible()
    expect(phone.pin("Depot")).to_have_count(0)


def test_an_invited_technician_chooses_a_password_and_sets_up_a_second_factor(
    new_page, web, region, settings
):
    settings.REQUIRE_SECOND_FACTOR = True
    boss = make_staff(region, Role.ADMINISTRATOR)
    (link,) = invite_to_staff(
        region, Role.TECHNICIAN, ["tech@example.org"], boss, timezone.now()
    ).links.values()
    page = new_page(**PHONE)
    page.goto(web + link_in(link))
    page.get_by_label("Password, at least").fill(PASSWORD)
    page.get_by_role("button", name="Create account and accept").click()
    secret = page.locator("#key").inner_text().replace(" ", "")
    page.get_by_label("Your password").fill(PASSWORD)
    page.get_by_label("The code that the app shows").fill(code_at(timezone.now(), secret))
    page.get_by_role("button", name="Turn it on").click()
    page.get_by_role("link", name="I have kept them").click()
    expect(page).to_have_url(f"{web}/technician/")
