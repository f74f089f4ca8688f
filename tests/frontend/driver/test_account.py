import json
import re

from django.core import mail
from playwright.sync_api import expect

from accounts.models import User
from core.embedded.locks import wait_until
from tests.factories import make_user
from tests.frontend.driver.phone import PASSWORD


def mailed_link(web, kind):
    assert wait_until(lambda: mail.outbox, 30)
    return f"{web}/?" + re.search(rf"{kind}=\S+", mail.outbox.pop().body)[0]


def test_a_driver_confirms_their_address_and_later_resets_their_password(open_phone, web, settings):
    settings.MAIL_CONFIGURED = True
    phone = open_phone(web)
    phone.allow("status of 400")
    phone.tap("Menu", "Create account")
    phone.sign_up("ada@example.org")
    phone.sees("Your stays and statements")
    phone.page.goto(mailed_link(web, "confirm"))
    phone.sees("Your e-mail address is confirmed.")

    phone.tap("Menu", "Account", "Sign out")
    phone.shows("Find a charging space")
    phone.tap("Find a space near me")
    phone.fill("E-mail address", "ada@example.org")
    phone.fill("Password", "not the password")
    phone.tap("Sign in")
    phone.sees("The e-mail address or the password is wrong.")
    phone.is_accessible()
    phone.tap("Forgot your password")
    phone.fill("E-mail address", "ada@example.org")
    phone.tap("Send me a link")
    phone.page.goto(mailed_link(web, "reset"))
    phone.fill("New password", "another long walk")
    assert "reset" not in phone.page.url
    phone.tap("Save")
    phone.sees("Your password is changed.")
    assert User.objects.get().check_password("another long walk")


def test_a_driver_keeps_vehicles_takes_their_data_and_leaves_nothing_behind(open_phone, web):
    user = make_user(PASSWORD)
    phone = open_phone(web, user=user)
    phone.tap("Menu", "Vehicles", "Add a vehicle")
    phone.add_vehicle("<b>ONE</b>")
    phone.sees("<b>ONE</b>")
    phone.tap("Edit")
    phone.add_vehicle("TWO")
    phone.sees("TWO")
    phone.tap("Back", "Account")
    with phone.page.expect_download() as download:
        phone.tap("Download my data")
    data = json.loads(download.value.path().read_text())
    assert [vehicle["plate"] for vehicle in data["vehicles"]] == ["TWO"] and data["notified_browsers"] == []

    phone.tap("Delete my account")
    phone.fill("Password", PASSWORD)
    phone.tap("Delete for good")
    phone.sees("Your account has been deleted.")
    assert not User.objects.exists()
    stored = phone.page.evaluate("() => JSON.stringify(localStorage)")
    assert "TWO" not in stored and user.email not in stored


def test_settings_change_the_look_and_the_language_and_a_keyboard_is_enough(open_phone, web):
    phone = open_phone(web)
    phone.button("Menu").press("Enter")
    expect(phone.page.get_by_role("heading", level=1)).to_be_focused()
    phone.button("Settings").press("Enter")
    phone.sheet.get_by_label("Dark").press("Space")
    expect(phone.page.locator("#map")).to_have_class(re.compile(r"\bdark\b"))
    phone.is_accessible()
    phone.page.keyboard.press("Escape")
    phone.shows("EVPark")

    phone.tap("Settings")
    phone.sheet.get_by_label("Deutsch").click()
    phone.shows("Ladeplatz finden")
    phone.tap("Menü", "App-Einstellungen")
    phone.sees("von einem KI-Modell übersetzt")
    phone.page.go_back()
    phone.shows("EVPark")
