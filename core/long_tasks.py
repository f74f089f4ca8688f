"""Tasks that can take minutes, on a worker that also has short ones to do."""

import threading
from typing import Any

from celery import Task

TRY_AGAIN_S = 2


class LongTask(Task):
    """A worker runs one of each kind at a time. The next waits without a thread, so it holds up nothing else."""

    max_retries = None

    def __init__(self) -> None:
        super().__init__()
        self._running = threading.Lock()

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if not self._running.acquire(blocking=False):
            raise self.retry(countdown=TRY_AGAIN_S)
        try:
            return self.run(*args, **kwargs)
        finally:
            self._running.release()
