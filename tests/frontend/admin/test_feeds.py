import pytest

from accounts.models import Role
from feeds.live.models import Feed
from feeds.live.watchdog import check_feeds
from tests.factories import NOW, later, make_region, make_staff
from tests.feeds.live.conftest import operator  # noqa: F401
from tests.feeds.live.operators import Answer, add_feed, location, poll_at, statuses
from tests.frontend.admin.forms import Form, act, list_of, page_of, signed_in


@pytest.fixture
def server(operator):  # noqa: F811
    operator.lists(location("A", "AVAILABLE", "CHARGING"))
    return operator


def test_an_administrator_adds_a_feed_sees_its_age_and_error_and_removes_it(region, staff, server):
    form = Form(staff, f"{list_of(Feed)}add/")
    assert "must start with https" in form.send(region=region.pk, url="ftp://example.org").text
    assert "four numbers" in form.send(region=region.pk, url=server.url(), box="Berlin").text
    form.save(region=region.pk, url=server.url(), token="s3cret")
    assert "already has that feed" in form.send(region=region.pk, url=server.url()).text
    feed = Feed.objects.get()
    assert ("Not read yet" in staff.get(list_of(Feed)).text, check_feeds(NOW)) == (True, [feed.pk])
    poll_at(feed, -100)
    server.pages["/feed"] = {"status_code": 3000, "status_message": "<b>Down</b>"}
    poll_at(feed, -30)
    page = staff.get(page_of(feed)).text
    assert all(part in page for part in ("Failing", "1 min 40 s ago", "&lt;b&gt;Down", "from a feed: 2"))
    assert "s3cret" not in page
    assert "2 spaces that only a feed gave will be retired" in act(staff, "delete_selected", feed).text
    act(staff, "delete_selected", feed, post="yes")
    assert (Feed.objects.exists(), statuses()) == (False, [])


def test_an_edit_keeps_the_token_unless_the_host_changes_and_leads_to_a_poll(staff, server):
    feed = add_feed(server.url(), "--token=s3cret")
    Form(staff, page_of(feed)).save(url=server.url("/moved"), every_s=120)
    assert (Feed.objects.get().sealed_token, check_feeds(later(1))) == (feed.sealed_token, [feed.pk])
    Form(staff, page_of(feed)).save(url="https://example.org/feed")
    assert Feed.objects.get().sealed_token == ""


@pytest.mark.parametrize("role", [Role.ANALYST, Role.TECHNICIAN])
def test_other_staff_see_its_condition_but_not_its_url_and_other_regions_nothing(region, server, role):
    feed = add_feed(server.url())
    server.pages["/feed"] = Answer(status=503)
    poll_at(feed, 60)
    client = signed_in(make_staff(region, role))
    page = client.get(page_of(feed)).text
    assert "HTTP 503" in page and server.url() not in page
    assert client.post(page_of(feed), {"every_s": 5}).status_code in (302, 403)
    assert Feed.objects.get().every_s == 60
    assert signed_in(make_staff(make_region(), Role.ADMINISTRATOR)).get(page_of(feed)).url == "/admin/"
