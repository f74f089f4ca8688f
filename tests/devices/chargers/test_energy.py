"""Whatever the network does to a session's messages, the bill is never above the energy that flowed."""

import json
import random
from datetime import timedelta
from itertools import accumulate

import pytest
from django.db import transaction
from hypothesis import given, settings
from hypothesis import strategies as st

from devices.chargers import energy as account
from devices.chargers import frames
from devices.chargers.energy import SAMPLE, START, STOP, Reading
from devices.chargers.fields import Fields
from devices.chargers.redaction import redacted
from reservations.models import Stay
from tests.devices.chargers.conftest import Driver, energy
from tests.factories import make_space

STEP = timedelta(minutes=10)


def mangled(rng, messages):
    """Drops, repeats, delays and reorders all but the first, which is only repeated and delayed."""
    timed = [
        (position + rng.choice([0, 0, rng.uniform(0, len(messages) + 1)]), message)
        for position, message in enumerate(messages)
        for _ in range(rng.choice([1, 1, 2] if position == 0 else [0, 1, 1, 2]))
    ]
    return [message for _, message in sorted(timed, key=lambda pair: pair[0])]


def script(post, rng, tag, registers):
    """Each message, as a function that sends it. In 1.6 the id is unknown until the start has been answered."""
    began = post.now()
    post.transaction = rng.choice([-1, 0]) if post.old else f"s{rng.random()}"
    forgets_id = rng.random() < 0.3

    def start():
        if not post.old:
            values = [{"timestamp": began.isoformat(), "sampledValue": [{"value": registers[0]}]}]
            return post.event(
                "Started",
                None,
                "Charging",
                evse={"id": 1},
                timestamp=began.isoformat(),
                meterValue=values,
                **post.token(tag),
            )
        unknown = post.transaction
        post.start(1, tag, wh=registers[0], at=began)
        post.transaction = unknown if forgets_id else post.transaction

    def meter(step, wh):
        phases = [{"value": wh / 2, "phase": phase} for phase in ("L1", "L2")]
        samples = phases if step % 2 else [{"value": wh}]
        return lambda: post.samples(
            *samples, at=began + step * STEP, timestamp=(began + step * STEP).isoformat()
        )

    def stop():
        at = began + len(registers) * STEP
        values = {"meterValue": [{"timestamp": at.isoformat(), "sampledValue": [{"value": registers[-1]}]}]}
        post.stop(registers[-1], at=at, **(post.token(tag) if post.old else values))

    return [start, *(meter(step, wh) for step, wh in enumerate(registers[1:-1], 1)), stop]


def test_the_bill_is_never_above_the_truth_and_equals_it_once_the_last_reading_is_in(direct, region):
    post = direct(make_space(region))
    driver = Driver(region)
    complete = 0
    for seed in range(25):
        rng = random.Random(seed)
        registers = list(
            accumulate([rng.choice([0, 1000, 7_654_000]), *(rng.randint(1, 3000) for _ in range(5))])
        )
        true_kwh = (registers[-1] - registers[0]) / 1000
        with transaction.atomic():
            messages = script(post, rng, driver.card, registers)
            billed = [0]
            for send in (arrived := mangled(rng, messages)):
                send()
                billed.append(float(Stay.objects.values_list("metered_kwh", flat=True).first() or 0))
            assert billed == sorted(billed) and billed[-1] <= true_kwh, seed
            if messages[-1] in arrived:
                assert energy(driver) == (true_kwh, "measured"), seed
                complete += 1
            transaction.set_rollback(True)
    assert 10 < complete < 25


def test_with_resets_and_dropouts_too_the_total_is_never_above_the_truth():
    for seed in range(3000):
        rng = random.Random(seed)
        wh = rng.choice([0, 1000, 90_000, 7_654_000])
        readings = [Reading(wh, 1, 0, START)]
        true_wh = 0
        reset_at = rng.choice([None, rng.randrange(2, 12)])
        for step in range(1, 13):
            drawn = rng.randint(1, 3000)
            true_wh += drawn
            wh = drawn if step == reset_at else wh + drawn
            shown = 0 if step < 12 and rng.random() < 0.1 else wh
            readings.append(Reading(shown, 600 * step, 0, STOP if step == 12 else SAMPLE))
        kept = []
        for reading in (arrived := mangled(rng, readings)):
            kept = account.add(kept, reading)
            assert (account.total_wh(kept, 50) or 0) <= true_wh, seed
        if reset_at is None and readings[-1] in arrived:
            assert account.total_wh(kept, 50) == true_wh, seed


def test_a_long_session_keeps_few_readings_and_its_reset():
    kept = [Reading(0, 1, 0, START)]
    for step in range(1, 1001):
        kept = account.add(kept, Reading(100 * (step if step <= 300 else step - 300), 60 * step, 0))
    assert (len(kept), account.total_wh(kept, 50)) == (account.MAX_KEPT, 100_000)


@pytest.mark.parametrize(
    "wrong",
    [Reading(60_000, 30, 0, in_kwh=True), Reading(9001, 600, 0)],
    ids=["Wh labelled kWh", "kWh labelled Wh"],
)
def test_a_reading_in_the_wrong_unit_is_not_believed(wrong):
    start = Reading(0 if wrong.in_kwh else 9_000_000, 1, 0, START)
    assert (
        account.total_wh(
            [start, wrong, wrong._replace(wh=wrong.wh + 1, at=wrong.at + 500 * (not wrong.in_kwh))], 50
        )
        is None
    )


NAMES = """connectorId evseId id idTag idToken status connectorStatus errorCode timestamp meterStart meterStop evse
    transactionId transactionInfo eventType meterValue transactionData sampledValue value unit reservationId
    chargingStation model eventData info"""
WORDS = [
    "Started",
    "Ended",
    "Faulted",
    "Available",
    "1",
    "-1",
    "1e400",
    "\0\ud800",
    "2026-01-01T00:00:00+23:59",
]
JUNK = st.recursive(
    st.sampled_from([None, True, 0, 1, 2, -1, 1.5, 10**30, 1e308, *WORDS, "0001-01-01T00:00:00+05:00"]),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(NAMES.split()), inner, max_size=6)
    ),
    max_leaves=8,
)


def test_no_payload_breaks_a_handler_or_gets_an_invalid_answer(direct, region):
    post = direct(make_space(region))
    actions = sorted(set(post.ocpp.HANDLERS) - {"Authorize"})

    @settings(max_examples=80, derandomize=True, deadline=None, database=None)
    @given(st.sampled_from(actions), st.dictionaries(st.sampled_from(NAMES.split()), JUNK, min_size=5))
    def answers(action, payload):
        post.sloppy(action, payload)

    answers()


@pytest.mark.parametrize(
    ("text", "payload"),
    [
        ('{"a":,"b":":,}",}', {"a": None, "b": ":,}"}),
        ('{"a":-nan,"b":[1,],"c":"nan\\",]"}', {"a": None, "b": [1], "c": 'nan",]'}),
    ],
)
def test_slips_in_json_are_mended_and_strings_left_alone(text, payload):
    frame = frames.read(f'[2,7,"Heartbeat",{text}]\0')
    assert (frame.message.unique_id, frame.message.payload, frame.repaired) == ("7", payload, True)


def test_fields_are_read_in_any_case_and_as_any_type():
    fields = Fields({"ConnectorID": " 2.0", "status": "faulted", "timestamp": "1970-01-01T00:00:09Z"})
    assert (fields.whole("connectorId"), fields.word("status", ["Faulted"]), fields.time("timestamp")) == (
        2,
        "Faulted",
        None,
    )


def test_a_logged_payload_shows_figures_and_hides_whatever_could_be_a_card():
    payload = {
        "idTag": "04A22B7F",
        "idToken": {"idToken": "04A22B7F", "type": "ISO14443"},
        "rfid": 4711,
        "info": "Refused 04:A2:2B:7F",
        "sampledValue": [{"value": "12.5", "unit": "kWh"}, {"value": "OCMF|04A22B7F"}],
    }
    assert json.loads(redacted(payload)) == {
        "idTag": "•••",
        "idToken": {"idToken": "•••", "type": "ISO14443"},
        "rfid": "•••",
        "info": "Refused •••",
        "sampledValue": [{"value": "12.5", "unit": "kWh"}, {"value": "•••"}],
    }
