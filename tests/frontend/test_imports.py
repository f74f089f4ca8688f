from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone
from playwright.sync_api import expect

from accounts.models import Role
from stations import tasks
from stations.imports import uploads
from stations.models import ImportPiece, Region, Station, StationImport
from tests.factories import make_region, make_staff, make_station, make_user

LIST = "/admin/stations/stationimport/"
FILE = b"name,lat,lon,spaces,phone\nDepot,52.5,13.4,2,555-0100\n"


@pytest.fixture
def queue(monkeypatch):
    """The uploads handed to Celery, for a test to run when it chooses."""
    queued = []
    monkeypatch.setattr(tasks.work_on_upload, "delay", queued.append)
    monkeypatch.setattr(uploads.transaction, "on_commit", lambda callback, **_: callback())
    return queued


def work(queue):
    while queue:
        tasks.work_on_upload(queue.pop())


def previewed(region, queue):
    upload = uploads.start_upload(SimpleUploadedFile("list.csv", FILE), file_name="list.csv", region=region)
    tasks.queue_upload(upload.pk)
    work(queue)
    upload.refresh_from_db()
    return upload


def confirm(client, upload):
    return client.post(f"{LIST}{upload.pk}/change/", {"confirm": upload.updated_at.isoformat()})


def test_an_administrator_uploads_maps_columns_previews_and_confirms(stack, page, tmp_path):
    stack.shell("User.objects.create_superuser('importer@example.org', 'a long password')")
    (path := tmp_path / "lista.csv").write_text(
        "name;Leveys;Pituus;Paikat\n<b>Tori</b>;60,17;24,94;4\nNowhere;;;1\n", encoding="utf-8"
    )
    page.goto(f"{stack.url}{LIST}add/")
    page.fill("[name=username]", "importer@example.org")
    page.fill("[name=password]", "a long password")
    page.click("[type=submit]")
    page.set_input_files("[name=file]", path)
    page.fill("[name=new_region]", "helsinki")
    page.get_by_role("button", name="Upload and preview").click()

    expect(page.get_by_text("No column was recognised")).to_be_visible(timeout=120_000)
    for label, heading in {"Latitude": "Leveys", "Longitude": "Pituus", "Number of spaces": "Paikat"}.items():
        page.get_by_label(f"{label}:", exact=True).select_option(heading)
    page.get_by_role("button", name="Preview again").click()

    expect(page.locator("#summary")).to_contain_text("Spaces: 4 new")
    expect(page.locator("#remarks")).to_contain_text("Europe/Helsinki")
    expect(page.locator("#remarks")).to_contain_text("row 3")
    page.get_by_role("region", name="1 of the file's records").click()
    expect(page.locator(".leaflet-popup")).to_contain_text("<b>Tori</b>")
    count = "print(Region.objects.filter(slug='helsinki').count(), Space.objects.filter(station__lat=60.17).count())"
    assert stack.shell(count) == "0 0"

    page.get_by_role("button", name="Confirm import").click()
    expect(page.get_by_role("heading", name="Saved.")).to_be_visible()
    assert stack.shell(count) == "1 4"


@pytest.mark.django_db
def test_each_page_needs_a_role_in_the_upload_s_region(client, queue):
    region = make_region()
    upload = previewed(region, queue)
    pages = [f"{LIST}{upload.pk}/{page}/" for page in ("change", "progress", "points")]
    pages += [f"{LIST}export/{region.slug}.{kind}" for kind in ("csv", "geojson")]
    for user, on_pages, on_list, on_add, on_confirm in [
        (make_user(), 302, 302, 302, 302),
        (make_user(is_staff=True), 403, 403, 403, 403),
        (make_staff(region, Role.TECHNICIAN), 403, 403, 403, 403),
        (make_staff(make_region(), Role.ADMINISTRATOR), 404, 200, 200, 404),
        (make_staff(region, Role.ANALYST), 200, 200, 403, 403),
        (make_staff(region, Role.ADMINISTRATOR), 200, 200, 200, 302),
    ]:
        assert not queue
        client.force_login(user)
        assert {client.get(page).status_code for page in pages} == {on_pages}
        listing = client.get(LIST)
        assert (listing.status_code, b"list.csv" in listing.content) == (on_list, on_pages == 200)
        assert client.get(f"{LIST}add/").status_code == on_add
        assert confirm(client, upload).status_code == on_confirm
    assert queue == [upload.pk]


@pytest.mark.django_db
def test_a_region_s_administrator_cannot_upload_into_another_or_a_new_one(client, queue):
    client.force_login(make_staff(make_region(), Role.ADMINISTRATOR))
    for target in ({"region": make_region().pk}, {"new_region": "mine"}):
        response = client.post(f"{LIST}add/", {"file": SimpleUploadedFile("list.csv", FILE), **target})
        assert "region" in response.context["form"].errors
    assert not StationImport.objects.exists()


@pytest.mark.django_db
def test_saving_deletes_the_file_and_happens_once(client, queue):
    client.force_login(make_staff(region := make_region(), Role.ADMINISTRATOR))
    upload = previewed(region, queue)
    assert not Station.objects.exists()
    confirm(client, upload)
    confirm(client, upload)
    assert queue == [upload.pk]
    work(queue * 2)
    assert region.stations.get().spaces.count() == 2
    assert not ImportPiece.objects.exists()
    assert "555-0100" not in repr([*StationImport.objects.values(), *Station.objects.values()])


@pytest.mark.django_db
def test_a_preview_that_has_been_replaced_cannot_be_confirmed(client, queue):
    client.force_login(make_staff(region := make_region(), Role.ADMINISTRATOR))
    upload = previewed(region, queue)
    client.post(f"{LIST}{upload.pk}/change/", {"preview": "", "missing": "retire"})
    work(queue)
    confirm(client, upload)
    assert not queue and StationImport.objects.get().state == "previewed"


@pytest.mark.django_db
def test_a_discarded_or_abandoned_file_is_deleted_and_lost_work_is_queued_again(client, queue):
    client.force_login(make_staff(region := make_region(), Role.ADMINISTRATOR))
    discarded, _, lost = (previewed(region, queue) for _ in range(3))
    client.post(f"{LIST}{discarded.pk}/change/", {"discard": ""})
    confirm(client, lost)
    queue.clear()
    StationImport.objects.update(updated_at=timezone.now() - timedelta(minutes=5))
    tasks.tidy_uploads()
    assert (queue, ImportPiece.objects.count()) == ([lost.pk], 2)
    StationImport.objects.update(updated_at=timezone.now() - timedelta(hours=25))
    tasks.tidy_uploads()
    assert not ImportPiece.objects.exists()


@pytest.mark.django_db
def test_advice_is_shown_with_examples_and_taken_with_one_press(admin_client, queue):
    content = b"a,b,size\n9.2001,48.2001,2\n9.3001,48.3001,2\n"
    admin_client.post(f"{LIST}add/", {"file": SimpleUploadedFile("list.csv", content), "new_region": "new"})
    url = f"{LIST}{StationImport.objects.get().pk}/change/"
    for options, shown in [
        ("--column lat=b --column lon=a", "(Germany)"),
        ("--column spaces=size", "misread"),
    ]:
        work(queue)
        page = admin_client.get(url).text
        assert f'value="{options}"' in page and shown in page and "a (9.2001 · 9.3001)" in page
        admin_client.post(url, {"advice": options})
    work(queue)
    confirm(admin_client, StationImport.objects.get())
    work(queue)
    assert [station.spaces.count() for station in Region.objects.get().stations.all()] == [2, 2]
    assert "examples" not in StationImport.objects.get().result


@pytest.mark.django_db
def test_a_failure_of_ours_is_shown_and_saves_nothing(admin_client, queue, monkeypatch):
    admin_client.post(f"{LIST}add/", {"file": SimpleUploadedFile("list.csv", FILE), "new_region": "new"})
    work(queue)
    confirm(admin_client, upload := StationImport.objects.get())
    monkeypatch.setattr(uploads.report, "summary", None)
    work(queue)
    assert b"failed on our side" in admin_client.get(f"{LIST}{upload.pk}/change/").content
    assert not Region.objects.exists()


@pytest.mark.django_db
def test_a_file_s_own_text_stays_text_on_the_page(admin_client, queue):
    content = rb'[{"<script>a</script>": 1, "b\u0000\ud800": 2}]'
    admin_client.post(f"{LIST}add/", {"file": SimpleUploadedFile("list.json", content), "new_region": "new"})
    work(queue)
    page = admin_client.get(f"{LIST}{StationImport.objects.get().pk}/change/").content
    assert b"&lt;script&gt;a" in page and b"<script>a" not in page


@pytest.mark.django_db
def test_the_export_holds_only_its_region(client):
    client.force_login(make_staff(region := make_region(), Role.ANALYST))
    make_station(region, name="Ours")
    make_station(make_region(), name="Theirs")
    content = client.get(f"{LIST}export/{region.slug}.csv").content
    assert b"Ours" in content and b"Theirs" not in content
