"""Just enough MQTT 3.1.1 over Wi-Fi, and it never waits for an answer.

umqtt.simple waits without a time-out for each acknowledgement, so a dead link would freeze the light.
"""

import os
import socket
import struct
from time import ticks_add, ticks_diff

import network

CONNECT = 0x10
CONNACK = 0x20
PUBLISH = 0x30
PUBACK = 0x40
SUBSCRIBE = 0x82
PINGREQ = 0xC0
SUBACK = 0x90
REFUSED = 0x80
QOS_1 = 0x02
RETAIN = 0x01
# A user name, a password, a retained will at QoS 1, and a clean session.
CONNECT_FLAGS = 0xEE
KEEPALIVE_S = 60
PING_MS = 30_000
ANSWER_MS = 10_000
CONNECT_S = 15
NTP_S = 5
JOIN_MS = 60_000
# A Pico W that has joined, and waits for an address. MicroPython has no name for it.
STAT_NO_IP = 2
FIRST_PAUSE_MS = 1000
LONGEST_PAUSE_MS = 30_000
# Only a connection that has lasted this long ends the growing pauses.
STEADY_MS = 10_000
MAX_BUFFER = 8192


class MqttLink:
    def __init__(self, config, site):
        self.config = config
        self.site = site
        self.root = "evpark/v1/" + config["node"] + "/"
        scheme, address = config["mqtt_url"].split("://")
        self.secure = scheme == "mqtts"
        self.host, _, port = address.partition(":")
        self.port = int(port or (8883 if self.secure else 1883))
        if self.secure and "ca.der" not in os.listdir():
            raise ValueError("mqtts:// needs ca.der, the certificate of the broker's authority")
        self.steps = None
        self.joining_at = None
        self.wifi = network.WLAN(network.STA_IF)
        self.wifi.active(True)
        self.sock = self.retry_at = self.ready_at = self.asked_at = self.sent_at = None
        self.received = b""
        self.unsent = b""
        self.ready = self.fresh = self.clock_set = False
        self.pause_ms = FIRST_PAUSE_MS
        self.packet_id = 0

    def take_fresh(self):
        """Whether a connection has been made since the last call."""
        fresh = self.fresh
        self.fresh = False
        return fresh

    def send(self, payload, now):
        if self.ready:
            self.publish("state", payload, 0, now)

    def poll(self, now):
        """The light commands that have arrived. Also connects, and notices a link that has died."""
        try:
            if self.steps:
                if next(self.steps):
                    self.steps = None
            elif self.sock:
                return self.exchange(now)
            elif self.retry_at is None or ticks_diff(now, self.retry_at) >= 0:
                self.join(now)
                self.steps = self.connect()
        except (OSError, ValueError, IndexError) as error:
            print("MQTT:", error)
            self.drop(now)
        return []

    def join(self, now):
        if self.wifi.isconnected():
            self.joining_at = None
            return
        if self.joining_at is None:
            self.joining_at = now
        # Asking again would restart a join that is under way.
        under_way = self.wifi.status() in (network.STAT_CONNECTING, STAT_NO_IP)
        if not under_way or ticks_diff(now, self.joining_at) > JOIN_MS:
            self.joining_at = now
            if under_way:
                self.wifi.disconnect()
            self.wifi.connect(self.site["wifi_name"], self.site["wifi_password"])
        raise OSError("no Wi-Fi yet")

    def connect(self):
        """Each step may wait for the network, so each has a tick of its own. The last yields True."""
        # A certificate's dates cannot be checked by a board that thinks it is the year 2000.
        if self.secure and not self.clock_set:
            import ntptime

            ntptime.host = self.site.get("ntp", ntptime.host)
            ntptime.timeout = NTP_S
            ntptime.settime()
            self.clock_set = True
            yield False
        address = socket.getaddrinfo(self.host, self.port)[0][-1]
        yield False
        self.sock = socket.socket()
        self.sock.settimeout(CONNECT_S)
        self.sock.connect(address)
        if self.secure:
            yield False
            import ssl

            context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.verify_mode = ssl.CERT_REQUIRED
            context.load_verify_locations(cafile="ca.der")
            self.sock = context.wrap_socket(self.sock, server_hostname=self.host)
        self.sock.setblocking(False)
        yield True

    def log_in(self, now):
        config = self.config
        fields = (config["node"], self.root + "status", "offline", config["username"], config["password"])
        head = text("MQTT") + struct.pack("!BBH", 4, CONNECT_FLAGS, KEEPALIVE_S)
        self.ask(CONNECT, head + b"".join(text(field) for field in fields), now)

    def drop(self, now):
        if self.sock:
            self.sock.close()
        self.sock = self.steps = self.asked_at = self.sent_at = None
        self.ready = False
        self.received = b""
        self.unsent = b""
        # Spread out, so that a street of nodes does not come back in step.
        self.retry_at = ticks_add(now, self.pause_ms * (256 + os.urandom(1)[0]) // 512)
        self.pause_ms = min(2 * self.pause_ms, LONGEST_PAUSE_MS)

    def exchange(self, now):
        if self.sent_at is None:
            self.log_in(now)
        if self.asked_at is not None and ticks_diff(now, self.asked_at) > ANSWER_MS:
            raise OSError("no answer from the broker")
        if self.ready and ticks_diff(now, self.ready_at) > STEADY_MS:
            self.pause_ms = FIRST_PAUSE_MS
        if ticks_diff(now, self.sent_at) > PING_MS:
            self.ask(PINGREQ, b"", now)
        if self.unsent:
            self.unsent = self.unsent[self.sock.write(self.unsent) or 0 :]
        data = self.sock.read(1024)
        if data == b"" or len(self.received) + len(self.unsent) > MAX_BUFFER:
            raise OSError("the connection was closed")
        self.received += data or b""
        commands = []
        while True:
            kind, body, self.received = split_packet(self.received)
            if kind is None:
                return commands
            self.asked_at = None
            if kind == CONNACK:
                self.begin(body[1], now)
            elif kind == SUBACK and body[2] == REFUSED:
                print("MQTT: the broker does not let us subscribe to our lights")
            elif kind & 0xF0 == PUBLISH:
                commands += self.receive(kind, body)

    def begin(self, refusal, now):
        if refusal:
            raise OSError(f"the broker refused us with code {refusal}")
        self.ready = True
        self.fresh = True
        self.ready_at = now
        self.ask(SUBSCRIBE, self.next_id() + text(self.root + "lights") + b"\x01", now)
        self.publish("status", b"online", RETAIN, now)

    def receive(self, kind, body):
        start = 2 + (body[0] << 8 | body[1])
        if kind & QOS_1:
            self.unsent += packet(PUBACK, body[start : start + 2])
            start += 2
        # A retained command may be from a server that has gone. A live one answers our first report.
        return [] if kind & RETAIN else [body[start:]]

    def publish(self, topic, payload, flags, now):
        self.ask(PUBLISH | QOS_1 | flags, text(self.root + topic) + self.next_id() + payload, now)

    def ask(self, kind, body, now):
        self.unsent += packet(kind, body)
        self.sent_at = now
        if self.asked_at is None:
            self.asked_at = now

    def next_id(self):
        self.packet_id = self.packet_id % 65_535 + 1
        return struct.pack("!H", self.packet_id)


def text(value):
    data = value.encode()
    return struct.pack("!H", len(data)) + data


def packet(kind, body):
    """Ours are under 16 KiB, so the length takes one or two bytes."""
    size = len(body)
    return bytes([kind, size] if size < 128 else [kind, size & 127 | 128, size >> 7]) + body


def split_packet(data):
    """The first whole packet's kind and body, and what follows it. The kind is None if there is none yet."""
    size = 0
    for index in range(1, min(len(data), 5)):
        size |= (data[index] & 127) << 7 * (index - 1)
        if data[index] < 128:
            end = index + 1 + size
            if end <= len(data):
                return data[0], data[index + 1 : end], data[end:]
            break
    return None, b"", data
