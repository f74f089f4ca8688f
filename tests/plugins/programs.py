import os
import shutil

import pytest


def require_program(*names, path=None):
    """The path of the first of these programs. Its absence skips the test, or in CI fails it."""
    search = os.pathsep.join(filter(None, [path, os.environ.get("PATH"), "/usr/sbin"]))
    for name in names:
        if found := shutil.which(name, path=search):
            return found
    unavailable(f"{names[0]} is not installed")


def unavailable(reason):
    """Skips the test, or in CI fails it."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
