"""mpremote restarts Python, which stops every timer, and then runs this file but not main.py."""

import watchdog  # noqa: F401
