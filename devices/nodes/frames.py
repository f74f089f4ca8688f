"""The protocol on a serial line: `@NODE KIND PAYLOAD*CRC32`, one frame to a line. No Django."""

import re
import zlib
from typing import NamedTuple

from devices.nodes.protocol import MAX_STATE_BYTES, NAME

MAX_FRAME_BYTES = MAX_STATE_BYTES + 128
START = re.compile(rf"@({NAME}) ([a-z]{{1,16}}) ".encode())
END = re.compile(rb"\*([0-9A-Fa-f]{8})\Z")


class Frame(NamedTuple):
    node: str
    kind: str
    payload: bytes

    def encode(self) -> bytes:
        """The first line break ends whatever noise came before."""
        body = f"{self.node} {self.kind} ".encode() + self.payload
        return b"\n@%s*%08x\n" % (body, zlib.crc32(body))


class FrameReader:
    """Finds whole frames in bytes that come in any pieces, among noise and a board's own chatter."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[Frame | None]:
        """None stands for a line that was meant as a frame, but is damaged or too long."""
        *lines, rest = re.split(rb"[\r\n]", self._rest + data)
        self._rest = rest[-MAX_FRAME_BYTES:]
        tails = (line[-MAX_FRAME_BYTES:] for line in lines)
        return [_frame_in(line) for line in tails if START.search(line) or END.search(line)]


def _frame_in(line: bytes) -> Frame | None:
    if end := END.search(line):
        for start in START.finditer(line, 0, end.start()):
            if zlib.crc32(line[start.start() + 1 : end.start()]) == int(end[1], 16):
                return Frame(start[1].decode(), start[2].decode(), line[start.end() : end.start()])
    return None
