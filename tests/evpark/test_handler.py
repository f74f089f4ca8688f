import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from django.http import HttpResponse
from django.urls import path
from django.utils import translation

from evpark import handler

entered, released = threading.Semaphore(0), threading.Event()


def stuck(request):
    entered.release()
    released.wait(60)
    return HttpResponse("at last")


def speak(request):
    translation.activate("de")
    return HttpResponse()


urlpatterns = [
    path("stuck/", stuck),
    path("api/v1/requests/speak/", speak),
    path("api/v1/requests/language/", lambda request: HttpResponse(translation.get_language())),
]
pytestmark = pytest.mark.urls(__name__)


@pytest.fixture
def jammed(web):
    """Every thread for pages is taken by one that does not end."""
    released.clear()
    with ThreadPoolExecutor(handler.PAGE_THREADS) as callers:
        calls = [callers.submit(httpx.get, f"{web}/stuck/", timeout=90) for _ in range(handler.PAGE_THREADS)]
        assert all(entered.acquire(timeout=60) for _ in calls)
        yield
        released.set()
    assert {call.result().text for call in calls} == {"at last"}


def test_slow_pages_keep_no_driver_waiting(web, jammed):
    assert httpx.get(f"{web}/api/v1/requests/language/", timeout=30).status_code == 200


def test_past_the_limit_of_waiting_calls_one_is_refused_at_once(web, jammed, monkeypatch):
    monkeypatch.setattr(handler, "MAX_WAITING", handler.PAGE_THREADS)
    reply = httpx.get(f"{web}/stuck/", timeout=30)
    assert (reply.status_code, reply.json()["code"], reply.headers["Retry-After"]) == (
        503,
        "unavailable",
        "5",
    )


def test_a_thread_keeps_nothing_of_its_last_request(web):
    for _ in range(2 * handler.DRIVER_THREADS):
        httpx.get(f"{web}/api/v1/requests/speak/", timeout=30)
    assert httpx.get(f"{web}/api/v1/requests/language/", timeout=30).text != "de"
