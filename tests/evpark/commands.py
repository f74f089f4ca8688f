import os
import subprocess
import sys

import psutil

from tests.plugins.stack import MANAGE


def manage(*arguments, **environ):
    line = [sys.executable, MANAGE, *map(str, arguments)]
    return subprocess.run(line, env={**os.environ, **environ}, capture_output=True, text=True, timeout=180)


def alive(processes):
    def lives(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if lives(process)]


def refusal(done):
    """The one line with which a command refused."""
    assert done.returncode != 0
    (line,) = done.stderr.strip().splitlines()
    return line
