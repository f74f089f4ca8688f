"""An installation made by the released code, which is taken from git's history."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.plugins.programs import require_program, unavailable

RELEASED = "3aa8324601fe3a580315b975034bc4fff4f49949"
ROOT = Path(__file__).parents[2]


def run_script(name, code, data_dir, *arguments):
    data_dir.mkdir(exist_ok=True)
    (data_dir / "postgresql.conf").write_text("fsync = off\n")
    environ = os.environ | {"PYTHONPATH": str(code), "EVPARK_DATA_DIR": str(data_dir)}
    line = [sys.executable, Path(__file__).parent / "scripts" / name, *arguments]
    done = subprocess.run(line, env=environ, cwd=code, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="package")
def released(tmp_path_factory):
    """A folder with the released `code`, its `data` directory, `backup.zip` and `stored.json`."""
    archive = subprocess.run([require_program("git"), "archive", RELEASED], cwd=ROOT, capture_output=True)
    if archive.returncode:
        unavailable(f"The released commit is not in git's history: {archive.stderr.decode()}")
    folder = tmp_path_factory.mktemp("released")
    (folder / "code").mkdir()
    subprocess.run(["tar", "-x", "-C", folder / "code"], input=archive.stdout, check=True)
    run_script("fill.py", folder / "code", folder / "data", folder)
    return folder


@pytest.fixture(scope="package")
def stored(released):
    return json.loads((released / "stored.json").read_text())


@pytest.fixture(scope="package")
def upgraded(released):
    """What today's code finds in the released data directory."""
    result = released / "upgraded.json"
    run_script("reopen.py", ROOT, released / "data", released, result, "upgrade")
    return json.loads(result.read_text())


@pytest.fixture(scope="package")
def restored(released):
    """What today's code finds in the released backup."""
    result = released / "restored.json"
    run_script("reopen.py", ROOT, released / "new", released, result, "restore", released / "backup.zip")
    return json.loads(result.read_text())
