"""Runs a management command that does not outlive the supervisor, however that ends."""

import os
import signal
import threading
import time

from evpark.cli import main

GRACE_S = 3


def end_with_supervisor() -> None:
    # Standard input is a pipe whose other end only the supervisor holds.
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(GRACE_S)
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    threading.Thread(target=end_with_supervisor, name="tether", daemon=True).start()
    # The checks have run once already. They load every view, which costs each process time and memory.
    main(checks=False)
