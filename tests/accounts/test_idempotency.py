import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.db import OperationalError, connection
from django.utils import timezone

from accounts.api import idempotency
from accounts.models import Reply, User
from accounts.tasks import prune_replies
from core.embedded.locks import wait_until
from reservations.models import Vehicle
from tests.calling import PASSWORD, PATIENCE_S, Caller, new_driver, refusal

pytestmark = pytest.mark.django_db

CAR = {"plate": "EV 1", "connectors": ["type2"]}
KEY = {"Idempotency-Key": "8d1f0c2e"}


def test_a_repeat_gets_the_first_reply_and_does_nothing():
    driver = new_driver()
    first = driver.post("vehicles/", CAR, headers=KEY)
    repeats = [driver.post("vehicles/", dict(reversed(CAR.items())), headers=KEY) for _ in range(12)]
    assert all((again.status_code, again.json()) == (201, first.json()) for again in repeats)
    assert repeats[0]["Idempotency-Replayed"] == "true" and Vehicle.objects.count() == 1


def test_a_key_is_for_one_body_and_route_of_one_account():
    driver = new_driver()
    driver.post("vehicles/", CAR, headers=KEY)
    reused = (409, "key_reused", "Idempotency-Key")
    assert refusal(driver.post("vehicles/", CAR | {"plate": "EV 2"}, headers=KEY)) == reused
    assert refusal(driver.post("requests/", CAR, headers=KEY)) == reused
    assert new_driver().post("vehicles/", CAR, headers=KEY).status_code == 201
    assert Vehicle.objects.count() == 2


def test_a_bad_body_does_not_use_up_its_key():
    driver = new_driver()
    assert driver.post("vehicles/", {}, headers=KEY).status_code == 400
    assert driver.post("vehicles/", CAR, headers={"Idempotency-Key": "k" * 256}).status_code == 400
    assert driver.post("vehicles/", CAR, headers=KEY).status_code == 201


def test_a_repeated_sign_up_gets_its_token_again_though_nothing_secret_is_stored():
    body = {"email": "ada@example.org", "password": PASSWORD}
    first, second = (Caller().post("auth/signup/", body, headers=KEY).json()["token"] for _ in range(2))
    assert first == second and User.objects.count() == 1
    stored = Reply.objects.get()
    assert not any(
        secret in f"{stored.pk}{bytes(stored.sealed)}" for secret in (first, PASSWORD, *KEY.values())
    )
    guesses = [
        Caller().post("auth/signup/", body | {"password": f"guess-{n}"}, headers=KEY) for n in range(11)
    ]
    assert [guess.status_code for guess in guesses] == [409] * 10 + [429]


def test_a_failure_between_the_action_and_its_reply_leaves_neither(monkeypatch):
    def fail(*args, **kwargs):
        assert Vehicle.objects.exists()
        raise OperationalError("server closed the connection")

    driver = new_driver()
    with monkeypatch.context() as patch:
        patch.setattr(idempotency, "_keep", fail)
        assert refusal(driver.post("vehicles/", CAR, headers=KEY)) == (503, "unavailable")
    assert not Vehicle.objects.exists()
    assert driver.post("vehicles/", CAR, headers=KEY).status_code == 201


def someone_waits_for_a_lock():
    with connection.cursor() as cursor:
        cursor.execute("SELECT count(*) FROM pg_locks WHERE NOT granted")
        return cursor.fetchone()[0]


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("guarded", [True, False])
def test_two_copies_at_once_get_one_reply_only_because_of_the_lock(monkeypatch, guarded):
    token, acted, save = new_driver().token, threading.Event(), idempotency._keep

    def save_once_the_other_waits(*args, **kwargs):
        if not acted.is_set():
            acted.set()
            assert wait_until(someone_waits_for_a_lock, PATIENCE_S)
        save(*args, **kwargs)

    def post():
        try:
            return Caller(token=token, raise_request_exception=False).post("vehicles/", CAR, headers=KEY)
        finally:
            connection.close()

    monkeypatch.setattr(idempotency, "_keep", save_once_the_other_waits)
    if not guarded:
        monkeypatch.setattr(
            idempotency, "LOCK_AND_LOOK", idempotency.LOCK_AND_LOOK.replace("pg_advisory_xact_lock", "")
        )
    with ThreadPoolExecutor(2) as threads:
        first = threads.submit(post)
        assert acted.wait(PATIENCE_S)
        second = threads.submit(post)
    assert (first.result().content == second.result().content) == guarded
    assert Vehicle.objects.count() == 1


def test_replies_are_pruned_after_a_day(settings):
    for hours in (23, 25):
        Reply.objects.create(pk=hours, sealed=b"", created_at=timezone.now() - timedelta(hours=hours))
    prune_replies()
    assert Reply.objects.get().pk == "23"
    assert prune_replies.name in [entry["task"] for entry in settings.CELERY_BEAT_SCHEDULE.values()]
