import asyncio

import httpx
from playwright.sync_api import expect

from accounts.models import User
from evpark.celery import app
from tests.factories import make_user


def test_a_browser_the_orm_and_asyncio_work_in_one_test(web, page):
    user = make_user("a long password", is_staff=True, is_superuser=True)
    page.goto(f"{web}/admin/")
    page.fill("[name=username]", user.email)
    page.fill("[name=password]", "a long password")
    with page.expect_navigation():
        page.press("[name=password]", "Enter")
    assert User.objects.get().last_login is not None
    assert asyncio.run(asyncio.sleep(0, "awake")) == "awake"
    expect(page.locator("#user-tools")).to_contain_text(user.email)


def test_tasks_are_queued_and_not_run(services, redis_connection):
    app.send_task("anything")
    assert redis_connection.llen("prompt") == 1


def test_static_files_are_compressed_and_revalidated(web):
    url = f"{web}/static/leaflet/leaflet.js"
    first = httpx.get(url)
    assert first.headers["Content-Encoding"] == "gzip"
    assert first.num_bytes_downloaded < len(first.content) / 2
    assert httpx.get(url, headers={"If-None-Match": first.headers["ETag"]}).status_code == 304
