import json
from pathlib import Path

import segno
from playwright.sync_api import expect

from devices.models import Device
from devices.nodes.virtual import VirtualNode
from tests.accessibility import barriers
from tests.devices.rig import eventually, status
from tests.factories import at, make_staff, make_station

PASSWORD = "plum-ladder-47"
COLOURS = {"green": "green", "red": "red", "yellow_blink": "blinking yellow", "red_blink": "blinking red"}


def test_a_technician_registers_and_tests_a_node_from_a_phone(rig, web, new_page, tmp_path):
    make_station(rig.region, at(east=3000), name="Abbey Road")
    bay = make_station(rig.region, at(east=20), spaces=2, name="Market Square").spaces.last()
    here = {"latitude": at().lat, "longitude": at().lon}
    page = new_page(viewport={"width": 390, "height": 800}, geolocation=here, permissions=["geolocation"])

    page.goto(f"{web}/technician/")
    page.locator("[name=username]").fill(make_staff(rig.region, "technician", PASSWORD).email)
    page.locator("[name=password]").fill(PASSWORD)
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Add the first device").click()
    page.get_by_role("link", name="Node").click()
    nearest = page.get_by_role("listitem").first
    expect(nearest).to_contain_text("20 m")
    nearest.get_by_text("Market Square").click()

    segno.make("box-4711", micro=False).save(tmp_path / "photo.png", scale=8)
    page.wait_for_load_state()
    page.get_by_label("Scan").set_input_files(tmp_path / "photo.png")
    expect(page.get_by_label("Id on the box")).to_have_value("box-4711")
    page.get_by_label("2", exact=True).check()
    assert barriers(page) == []
    page.get_by_role("button", name="Register").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download its configuration").click()
    page.get_by_role("link", name="Test it").click()
    expect(page.get_by_role("heading", name="Waiting for the device")).to_be_visible()

    node = VirtualNode(json.loads(Path(download.value.path()).read_text()))
    running = rig.run(node.run)
    for light, words in COLOURS.items():
        expect(page.get_by_role("heading", name=f"Is the light at space 2 {words}?")).to_be_visible()
        eventually(lambda light=light: node.lights == [light])
        assert status(bay) == "unknown"
        page.get_by_role("button", name="Yes").click()
    for step, covered in (("Cover", True), ("Uncover", False)):
        expect(page.get_by_role("heading", name=f"{step} the sensor at space 2", exact=True)).to_be_visible()
        running.loop.call_soon_threadsafe(node.set_occupied, 0, covered)
    expect(page.get_by_role("heading", name="The test passed")).to_be_visible()
    eventually(lambda: node.lights == ["green"] and status(bay) == "free")
    assert Device.objects.get(name="box-4711", test_failures="").tested_at

    page.get_by_role("link", name="Health").click()
    expect(page.get_by_text("The one device is working.")).to_be_visible()
    expect(page.locator("#map canvas").first).to_be_visible()
    assert barriers(page) == []
