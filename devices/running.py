import asyncio
import signal
from collections.abc import Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any


def run_until_stopped(work: Coroutine[Any, Any, None], threads: int = 4) -> None:
    """Ctrl-C and SIGTERM both cancel the work, so that it can say goodbye."""

    async def main() -> None:
        loop = asyncio.get_running_loop()
        task = asyncio.ensure_future(work)
        loop.set_default_executor(ThreadPoolExecutor(threads))
        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, task.cancel)
        with suppress(asyncio.CancelledError):
            await task

    asyncio.run(main())
