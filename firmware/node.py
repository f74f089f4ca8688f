"""What a node does, whatever its board and its link."""

import json
import os
from binascii import hexlify
from time import ticks_diff

VERSION = "evpark-micropython 2"
LIGHTS = ("green", "red", "yellow_blink", "red_blink", "off")
BLINK_MS = 500
FIRST_RETRY_MS = 2000
MISSED_HEARTBEATS = 3


class Node:
    def __init__(self, link, rangers, lamps, heartbeat_s):
        self.link = link
        self.rangers = rangers
        self.lamps = lamps
        self.heartbeat_ms = int(heartbeat_s * 1000)
        self.boot = hexlify(os.urandom(4)).decode()
        self.seq = 0
        self.lights = ["off"] * len(lamps)
        self.version = -1
        self.turn = 0
        self.reported = self.reported_at = self.answered_at = None
        self.wait_ms = 0
        self.unanswered = self.news_seq = 0

    def tick(self, now):
        # One ranger at a time, so that none hears another's echo.
        self.turn = (self.turn + 1) % len(self.rangers)
        self.rangers[self.turn].measure()
        for payload in self.link.poll(now):
            self.obey(payload, now)
        self.go_dark_if_alone(now)
        state = ([ranger.occupied for ranger in self.rangers], self.lights)
        if (
            self.link.take_fresh()
            or state != self.reported
            or ticks_diff(now, self.reported_at) >= self.wait_ms
        ):
            self.report(state, now)
        for lamp, light in zip(self.lamps, self.lights):
            lamp.show("off" if light.endswith("_blink") and now // BLINK_MS % 2 else light)

    def report(self, state, now):
        """The server answers every report, so one that goes unanswered is repeated, ever more slowly."""
        self.seq += 1
        if self.reported is None or state[0] != self.reported[0]:
            self.news_seq = self.seq
        body = {
            "boot": self.boot,
            "seq": self.seq,
            "occupied": state[0],
            "lights": state[1],
            "firmware": VERSION,
        }
        self.link.send(json.dumps(body).encode(), now)
        self.reported = state
        self.reported_at = now
        self.wait_ms = min(FIRST_RETRY_MS << min(self.unanswered, 16), self.heartbeat_ms)
        self.unanswered += 1

    def obey(self, payload, now):
        try:
            command = json.loads(payload)
            version = command["version"]
            lights = command["lights"]
            if len(lights) != len(self.lamps) or any(light not in LIGHTS for light in lights):
                return
            if version >= self.version:
                self.version = version
                self.lights = lights
            heard = command.get("boot") == self.boot and command["seq"] >= self.news_seq
        except (ValueError, KeyError, TypeError):
            return
        # A command may cross a lost report. The server is there, so the repeat need not wait long.
        self.answered_at = now
        self.unanswered = 0
        self.wait_ms = self.heartbeat_ms if heard else min(FIRST_RETRY_MS, self.heartbeat_ms)

    def go_dark_if_alone(self, now):
        limit_ms = MISSED_HEARTBEATS * self.heartbeat_ms + FIRST_RETRY_MS
        if self.answered_at is not None and ticks_diff(now, self.answered_at) > limit_ms:
            self.lights = ["off"] * len(self.lamps)
            self.version = -1
            self.answered_at = None
