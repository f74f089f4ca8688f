"""Runs inside MicroPython, in place of a board. Pins and the clock are variables; wires lead to the test."""

import sys

HOST = {}
pins, echoes, clock = {}, {}, [0]
PERIOD = 1 << 30
watchdog, timers, waits = {}, [], []
wifi = {"status": 3, "joins": 0}
files = []
slow = {"seconds": 0}


def wait(seconds):
    """Time passes with the program blocked, so only timers run. Raises when the board would restart."""
    for _ in range(seconds):
        clock[0] = (clock[0] + 1000) % PERIOD
        for callback in timers:
            callback(None)
        watchdog["left"] -= 1000
        if watchdog["left"] <= 0:
            raise RuntimeError("restarted by the watchdog")


def block(step, timeout_s=None):
    waits.append(step)
    if timeout_s is not None and slow["seconds"] > timeout_s:
        raise OSError("timed out")
    wait(slow["seconds"])


class machine:
    class Pin:
        IN, OUT = 0, 1

        def __init__(self, number, mode=None, value=0):
            self.number = number
            pins[number] = value

        def value(self, level):
            pins[self.number] = int(level)

    class UART:
        def __init__(self, number, **options):
            self.waiting = b""

        def any(self):
            self.waiting += bytes(HOST["read"]() or [])
            return len(self.waiting)

        def read(self):
            data, self.waiting = self.waiting, b""
            return data

        def write(self, data):
            HOST["write"](list(data))

    class WDT:
        def __init__(self, timeout):
            watchdog.update(timeout=timeout, left=timeout)

        def feed(self):
            watchdog["left"] = watchdog["timeout"]

    class Timer:
        PERIODIC = 1

        def __init__(self, number):
            pass

        def init(self, period, mode, callback):
            timers.append(callback)

    @staticmethod
    def time_pulse_us(pin, level, timeout):
        return echoes.get(pin.number, -1)


class time:
    ticks_ms = staticmethod(lambda: clock[0])
    sleep_us = staticmethod(lambda us: None)
    ticks_add = staticmethod(lambda ticks, delta: (ticks + delta) % PERIOD)
    ticks_diff = staticmethod(lambda new, old: (new - old + PERIOD // 2) % PERIOD - PERIOD // 2)


class os:
    listdir = staticmethod(lambda: files)
    urandom = staticmethod(lambda count: bytes(HOST["random"](count)))


class network:
    STA_IF = 0
    STAT_CONNECTING = 1

    class WLAN:
        def __init__(self, interface):
            self.active = self.disconnect = lambda on=None: None
            self.status = lambda: wifi["status"]
            self.isconnected = lambda: wifi["status"] == 3

        def connect(self, name, password):
            wifi["joins"] += 1


class ntptime:
    host, timeout = "pool", 1
    settime = staticmethod(lambda: block("ntp", ntptime.timeout))


class ssl:
    PROTOCOL_TLS_CLIENT = CERT_REQUIRED = 1

    class SSLContext:
        def __init__(self, protocol):
            self.load_verify_locations = lambda cafile: files.index(cafile)

        def wrap_socket(self, sock, server_hostname):
            block("tls", sock.timeout_s)
            return sock


class socket:
    getaddrinfo = staticmethod(lambda host, port: block("dns") or [[(host, port)]])

    class socket:
        def __init__(self):
            self.settimeout = lambda value: setattr(self, "timeout_s", value)
            self.setblocking = lambda value: None
            self.close = HOST["close"]

        def connect(self, address):
            block("tcp", self.timeout_s)
            if not HOST["connect"](*address):
                raise OSError("refused")

        def read(self, size):
            data = HOST["read"]()
            return None if data is None else bytes(data)

        def write(self, data):
            # A socket may take only part of what it is given.
            HOST["write"](list(data[:100]))
            return len(data[:100])


for module in (machine, time, os, network, socket, ntptime, ssl):
    sys.modules[module.__name__] = module


def run(node, ticks, tick_ms):
    """Gives the red and green pins after each tick."""
    levels = []
    for _ in range(ticks):
        clock[0] = (clock[0] + tick_ms) % PERIOD
        node.tick(clock[0])
        levels.append((pins[21], pins[22]))
    return levels
