"""Where things are in a data directory. Asking for a path creates nothing."""

import hashlib
import os
import re
import stat
from contextlib import suppress
from pathlib import Path

# A socket's whole path may have 103 bytes on macOS, and the longest that we add to this has 23.
MAX_SOCKET_DIR = 80


class LaunchError(Exception):
    """Something that the person who started us can mend. The message says what."""


def default_path() -> Path:
    if chosen := os.environ.get("EVPARK_DATA_DIR"):
        return Path(chosen).expanduser().resolve()
    checkout = Path(__file__).resolve().parent.parent
    if (checkout / "manage.py").exists() and (checkout / "pyproject.toml").exists():
        return checkout / ".evpark"
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "evpark"


class DataDir:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.secrets = path / "secrets"
        self.services = path / "services"
        self.last_backup = path / "last-backup"
        self.launcher_lock = self.services / "launcher.running"

    @property
    def sockets(self) -> Path:
        """A name for `services` that is short and plain enough for a socket address and a URL."""
        if re.fullmatch(rf"[\w./-]{{1,{MAX_SOCKET_DIR}}}", str(self.services), re.ASCII):
            return self.services
        digest = hashlib.sha256(os.fsencode(self.path)).hexdigest()[:16]
        # Not TMPDIR, which may be long, and may differ between two commands.
        return Path(f"/tmp/evpark-{os.geteuid()}-{digest}/services")

    def create(self) -> None:
        try:
            self.path.mkdir(0o700, parents=True, exist_ok=True)
            _make_private(self.secrets)
            _make_private(self.services)
        except OSError as error:
            raise LaunchError(
                f"Cannot write to the data directory {self.path}: {error.strerror}. "
                "Set EVPARK_DATA_DIR to another."
            ) from error

    def link_sockets(self) -> None:
        if self.sockets != self.services:
            _make_private(self.sockets.parent)
            with suppress(FileExistsError):
                self.sockets.symlink_to(self.services)

    def unlink_sockets(self) -> None:
        if self.sockets != self.services:
            with suppress(OSError):
                self.sockets.unlink()
                self.sockets.parent.rmdir()


def _make_private(directory: Path) -> None:
    with suppress(FileExistsError):
        directory.mkdir(0o700)
    found = directory.lstat()
    if found.st_uid != os.geteuid() or not stat.S_ISDIR(found.st_mode):
        raise LaunchError(f"{directory} is not a directory of yours. Run this command as its owner.")
    if found.st_mode & 0o077:
        directory.chmod(0o700)
