"""Frames on a UART, which other nodes may share: `@NODE KIND PAYLOAD*CRC32`."""

from binascii import crc32

from machine import UART, Pin

MAX_LINE = 2048


class SerialLink:
    def __init__(self, node, uart):
        pins = {"tx": Pin(uart["tx"]), "rx": Pin(uart["rx"])}
        self.uart = UART(uart["id"], baudrate=uart.get("baud", 115_200), rxbuf=MAX_LINE, **pins)
        self.node = node.encode()
        self.rest = b""

    def take_fresh(self):
        return False

    def send(self, payload, now):
        body = self.node + b" state " + payload
        self.uart.write(b"\n@" + body + b"*" + checksum(body) + b"\n")

    def poll(self, now):
        """The light commands for this node that have arrived whole."""
        if not self.uart.any():
            return []
        lines = (self.rest + (self.uart.read() or b"")).split(b"\n")
        self.rest = lines.pop()[-MAX_LINE:]
        head = b"@" + self.node + b" lights "
        commands = []
        for line in lines:
            line = line.rstrip(b"\r")
            start = line.rfind(head)
            if start >= 0 and line[-9:].lower() == b"*" + checksum(line[start + 1 : -9]):
                commands.append(line[start + len(head) : -9])
        return commands


def checksum(body):
    return f"{crc32(body):08x}".encode()
