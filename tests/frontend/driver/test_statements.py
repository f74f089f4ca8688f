from decimal import Decimal as D

import pypdfium2
from django.utils import timezone

from reservations import actions
from reservations.models import Request
from stations.models import Tariff
from tests.factories import make_space
from tests.frontend.driver.phone import HOSTILE, only_request


def test_a_driver_is_warned_sees_tax_and_a_correction_in_dinars_and_opens_the_receipt(returning, region, web):
    region.currency = "KWD"
    region.default_tariff = Tariff.objects.create(
        region=region, start_fee="0.125", per_kwh="0.01", tax_percent=5
    )
    region.save()
    make_space(region)
    phone = returning()
    phone.reserve(region)
    Request.objects.update(max_price="0.335")
    phone.tap("I have parked")
    phone.sees("Cost so far")
    request_id = only_request().pk
    actions.record_energy(request_id, D(22), now=timezone.now(), actor="device:c")
    phone.sees("Your bill has passed your limit of KWD 0.335")
    phone.tap("Finish")
    phone.sees("KWD 0.125", "KWD 0.345", "Includes KWD 0.016 tax at 5%.")
    actions.correct_statement(request_id, D("0.21"), HOSTILE, now=timezone.now(), actor="staff:1")
    phone.sees(f"Corrected by -KWD 0.135: {HOSTILE}", "KWD 0.210")
    phone.is_accessible()
    link = phone.sheet.get_by_role("link", name="Receipt (PDF)")
    (page,) = pypdfium2.PdfDocument(phone.page.request.get(web + link.get_attribute("href")).body())
    assert "0.210 KWD" in page.get_textpage().get_text_range()
