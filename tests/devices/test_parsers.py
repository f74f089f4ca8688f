import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from devices.nodes.frames import MAX_FRAME_BYTES, Frame, FrameReader
from devices.nodes.gateway import inbox
from devices.nodes.presets import PRESETS, read_uplink
from devices.nodes.protocol import LIGHTS, Malformed, State, parse_lights, parse_state
from devices.nodes.reports import Message
from tests.factories import NOW

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=80)
payloads = st.binary(max_size=80).map(lambda data: data.replace(b"\n", b"").replace(b"\r", b""))
frames = st.builds(
    Frame, st.text("aZ09", min_size=1, max_size=48), st.sampled_from(["state", "lights"]), payloads
)
KEYS = ["boot", "seq", "occupied", "lights", "battery", "firmware", "version", "object", "time"]
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=3),
    max_leaves=5,
)


def read(stream, size):
    reader = FrameReader()
    return [frame for at in range(0, len(stream), size) for frame in reader.feed(stream[at : at + size])]


@seeded
@given(st.lists(st.tuples(st.binary(max_size=30), frames, st.integers(0, 9)), max_size=4), st.integers(1, 99))
def test_whole_frames_are_found_among_noise_and_half_frames_however_they_arrive(parts, size):
    stream = b"".join(noise + frame.encode()[: -2 - cut] + frame.encode()[1:] for noise, frame, cut in parts)
    assert list(filter(None, read(stream, size))) == [frame for _, frame, _ in parts]


@seeded
@given(frames, st.integers(0, 10**4), st.integers(1, 255))
def test_a_damaged_frame_never_reads_as_another(frame, place, flip):
    damaged = bytearray(frame.encode())
    damaged[place % len(damaged)] ^= flip
    assert set(read(bytes(damaged), 7)) <= {None, frame}


def test_the_frame_in_the_manual_is_right_and_an_endless_line_is_not_kept():
    assert Frame("n1", "status", b"online").encode() == b"\n@n1 status online*7b6cc27f\n"
    reader = FrameReader()
    assert reader.feed(b"@a b " * 100_000) == [] and len(reader._rest) <= MAX_FRAME_BYTES
    assert reader.feed(Frame("n1", "state", b"x" * 9000).encode()) == [None, None]


@seeded
@given(
    st.builds(
        State,
        st.text("abc123", max_size=64),
        st.integers(0, 2**63 - 1),
        st.none() | st.lists(st.none() | st.booleans(), max_size=64),
        st.none() | st.lists(st.sampled_from(LIGHTS), max_size=64),
        st.none() | st.floats(0, 100),
    )
)
def test_a_valid_state_is_read_as_it_was_sent(state):
    body = {name: getattr(state, name) for name in State.__slots__}
    assert parse_state(json.dumps(body | {"later_addition": 1}).encode()) == state


@seeded
@given(st.sampled_from(KEYS), values, st.binary(max_size=20))
def test_any_payload_is_read_or_refused_and_only_false_means_free(key, value, junk):
    body = {"boot": "a", "seq": 1, "occupied": [True], key: value}
    for payload in (json.dumps(body).encode(), json.dumps(value).encode(), junk):
        with suppress(Malformed):
            assert all(each is None or type(each) is bool for each in parse_state(payload).occupied or ())
        with suppress(Malformed):
            assert set(parse_lights(payload)[1]) <= set(LIGHTS)
        for preset in PRESETS.values():
            with suppress(Malformed):
                assert read_uplink(preset, "absent[3].x", payload).occupied is None


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seq": True}, "seq"),
        ({"seq": 2**63}, "seq"),
        ({"boot": None}, "boot"),
        ({"boot": "a\0"}, "boot"),
        ({"firmware": "\ud800"}, "firmware"),
        ({"occupied": False}, "occupied"),
        ({"occupied": ["false"]}, "occupied"),
        ({"lights": [["green"]]}, "lights"),
        ({"battery": float("nan")}, "battery"),
        ({"padding": "x" * 5000}, "longer than 4096"),
    ],
)
def test_a_bad_state_names_its_cause(change, cause):
    with pytest.raises(Malformed, match=cause):
        parse_state(json.dumps({"boot": "a", "seq": 1} | change).encode())


@pytest.mark.parametrize(
    ("preset", "path", "payload", "occupied"),
    [
        (
            "tts",
            "occupied",
            b'{"uplink_message": {"f_port": 1, "decoded_payload": {"occupied": false}}}',
            False,
        ),
        ("tts", "occupied", b'{"uplink_message": {"f_port": 4, "decoded_payload": {"reset": 1}}}', None),
        ("tts", "occupied", b'{"uplink_message": {"frm_payload": "AA=="}}', None),
        ("chirpstack", "occupied", b'{"object": {"occupied": null}}', None),
        ("chirpstack", "state", b'{"object": {"state": 1.0}}', True),
        ("esphome", "", b"OFF", False),
        ("generic", "a.0", b'{"a": ["Occupied"]}', True),
    ],
)
def test_presets_find_the_reading_or_say_nothing(preset, path, payload, occupied):
    assert read_uplink(PRESETS[preset], path, payload).occupied is occupied


@pytest.mark.parametrize("payload", [b'{"a": 2}', b'{"a": ""}', b'{"a": []}', b"0", b"[" * 60_000])
def test_a_reading_that_is_neither_yes_nor_no_is_refused(payload):
    with pytest.raises(Malformed):
        read_uplink(PRESETS["generic"], "a", payload)


def test_a_flood_from_one_node_keeps_its_newest_messages_and_counts_the_rest():
    box = inbox.Inbox()
    for seq in range(1000):
        box.put(Message("loud", "t", b'{"seq": %d}' % seq, NOW))
    (kept,) = box.take()
    assert (len(kept), kept[-1].payload) == (inbox.MAX_PER_DEVICE, b'{"seq": 999}')
    assert sum(message.crowded_out for message in kept) == 1000 - len(kept)
    box.put(Message("loud", "t", b'{"seq": 1000}', NOW))
    assert not box.urgent.is_set(), "a heartbeat with no news waits for company"
