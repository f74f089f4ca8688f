"""A serial port that is opened again whenever it has been unplugged. No Django."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress

from devices.nodes.frames import Frame, FrameReader
from devices.nodes.mqtt import retry_pause_s

logger = logging.getLogger(__name__)

BAUD = 115_200
MAX_UNSENT_BYTES = 65_536
CLOSING_S = 5


class SerialPort:
    def __init__(self, address: str) -> None:
        """`address` is `PATH` or `PATH@BAUD`."""
        path, at, baud = address.rpartition("@")
        if at and not (baud.isdecimal() and 50 <= int(baud) <= 12_000_000):
            raise ValueError(f"{baud!r} is not a baud rate")
        self.path, self.baud = (path, int(baud)) if at else (address, BAUD)
        self._writer: asyncio.StreamWriter | None = None

    def send(self, frame: Frame) -> None:
        """Dropped if the port is away or clogged. Every message is whole state, so the next one repairs that."""
        writer = self._writer
        if writer and not writer.is_closing() and writer.transport.get_write_buffer_size() < MAX_UNSENT_BYTES:
            writer.write(frame.encode())

    async def run(self, on_frame: Callable[[Frame | None], None], on_open: Callable[[], None]) -> None:
        import serialx

        failures = 0
        while True:
            try:
                reader, self._writer = await serialx.open_serial_connection(self.path, baudrate=self.baud)
                logger.info("Opened %s", self.path)
                failures = 0
                frames = FrameReader()
                on_open()
                while data := await reader.read(4096):
                    for frame in frames.feed(data):
                        on_frame(frame)
                raise OSError("it was closed")
            except (OSError, serialx.SerialException) as error:
                if not failures:
                    logger.warning("Waiting for the serial port %s: %s", self.path, error)
            finally:
                await self._close()
            failures += 1
            await asyncio.sleep(retry_pause_s(failures, 2))

    async def _close(self) -> None:
        """The library closes in the background. Until it has, the port cannot be opened again."""
        writer = self._writer
        self._writer = None
        if writer:
            with suppress(Exception):
                writer.transport.abort()
                async with asyncio.timeout(CLOSING_S):
                    await writer.wait_closed()
