"""A backup is a zip file: manifest.json, database.sql from pg_dump, and the generated secrets."""

import json
import os
import shutil
import subprocess
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import IO, Any

from django.conf import settings
from django.core.management import CommandError
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from psycopg import pq
from psycopg.conninfo import make_conninfo

from core.datadir import DataDir
from core.embedded.postgres import shipped_program
from core.keys import derived_secret

FORMAT = 1
MAX_SMALL_MEMBER_BYTES = 2**20
# The broker's address belongs to the machine and not to the data.
LOCAL_SECRETS = {"mqtt_url"}


def key_fingerprint() -> str:
    return derived_secret("backup fingerprint").hex()[:16]


def write_backup(path: Path, now: datetime) -> None:
    """Safe while the platform runs. The file appears whole or not at all, readable only by its owner."""
    manifest = {
        "format": FORMAT,
        "made_at": now.isoformat(timespec="seconds"),
        "migrations": sorted(MigrationLoader(connection).applied_migrations),
        "key_fingerprint": key_fingerprint(),
    }
    if not manifest["migrations"]:
        raise CommandError("The database is empty. Check DATABASE_URL and EVPARK_DATA_DIR.")
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".backup-") as folder:
        draft = Path(folder, path.name)
        draft.touch(0o600)
        with draft.open("r+b") as file:
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr("manifest.json", json.dumps(manifest))
                _add_database(archive)
                for secret in DataDir(settings.DATA_DIR).secrets.glob("*"):
                    if secret.name not in LOCAL_SECRETS:
                        archive.writestr(f"secrets/{secret.name}", secret.read_bytes())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)


def _add_database(archive: zipfile.ZipFile) -> None:
    options = ["--no-owner", "--no-privileges", "--no-comments", "--clean", "--if-exists"]
    with (
        archive.open("database.sql", "w", force_zip64=True) as member,
        _client("pg_dump", options, "stdout") as dump,
    ):
        shutil.copyfileobj(dump, member)


class Backup:
    """A backup file that has been read through and found whole."""

    def __init__(self, path: Path) -> None:
        try:
            self.archive = zipfile.ZipFile(path)
            self.archive.getinfo("database.sql")
            manifest = json.loads(self._read("manifest.json"))
            if manifest["format"] != FORMAT or self._is_ahead(manifest["migrations"]):
                raise CommandError(f"{path} was made by a newer EVPark. Upgrade this one first.")
            self.made_at = manifest["made_at"]
            self.key_fingerprint = manifest["key_fingerprint"]
            self.has_key = "secrets/secret_key" in self.archive.namelist()
            if damaged := self.archive.testzip():
                raise zipfile.BadZipFile(damaged)
        except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, RuntimeError, TypeError, ValueError):
            raise CommandError(f"{path} is not an EVPark backup, or is damaged.") from None

    def load_database(self) -> None:
        """Replace every table, in one transaction."""
        tables = connection.introspection.table_names()
        drops = "".join(f"DROP TABLE {connection.ops.quote_name(table)} CASCADE;\n" for table in tables)
        options = ["--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1", "--set=VERBOSITY=terse"]
        with self.archive.open("database.sql") as lines, _client("psql", options, "stdin") as psql:
            psql.write(f"SET client_min_messages = error;\nBEGIN;\n{drops}".encode())
            # Servers before PostgreSQL 17 do not know this setting, which heads every dump.
            psql.write(lines.read(4096).replace(b"\nSET transaction_timeout = 0;\n", b"\n", 1))
            shutil.copyfileobj(lines, psql)
            psql.write(b"\nCOMMIT;\nANALYZE;\n")

    def load_secrets(self) -> None:
        data = DataDir(settings.DATA_DIR)
        for member in map(Path, self.archive.namelist()):
            if member.parent == Path("secrets"):
                data.create()
                (data.secrets / member.name).touch(0o600)
                (data.secrets / member.name).write_bytes(self._read(str(member)))

    def _read(self, name: str) -> bytes:
        with self.archive.open(name) as member:
            return member.read(MAX_SMALL_MEMBER_BYTES)

    @staticmethod
    def _is_ahead(applied: list[list[str]]) -> bool:
        on_disk = MigrationLoader(None).disk_migrations
        known = {*on_disk, *(tuple(old) for migration in on_disk.values() for old in migration.replaces)}
        return not known.issuperset(map(tuple, applied))


def _connection_string() -> str:
    """Leads a client to the very server that this process is connected to. It holds no password.

    The URL may leave the place to libpq, and each build of libpq looks for the socket in another directory.
    """
    connected = connection.connection.info
    keywords = {option.keyword.decode() for option in pq.Conninfo.get_defaults()} - {
        "password",
        "sslpassword",
    }
    given = {name: value for name, value in connection.get_connection_params().items() if name in keywords}
    if not connection.connection.pgconn.ssl_in_use:
        given["sslmode"] = "disable"  # A socket ignores `require`, but a client without TLS refuses it.
    found = {
        "host": connected.host,
        "hostaddr": connected.hostaddr,
        "port": connected.port,
        "user": connected.user,
        "dbname": connected.dbname,
    }
    return make_conninfo(**given | found)


@contextmanager
def _client(name: str, options: list[str], stream: str) -> Iterator[IO[bytes]]:
    """Run a PostgreSQL client on our database, with any password in its environment and not its arguments."""
    connection.ensure_connection()
    # The shipped clients are new enough for any server, but were built without TLS.
    program = (connection.connection.pgconn.ssl_in_use and shutil.which(name)) or shipped_program(name)
    streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
    streams[stream] = subprocess.PIPE
    with tempfile.TemporaryFile() as complaints:
        with (
            suppress(BrokenPipeError),
            subprocess.Popen(
                [program, "--no-password", *options, "--dbname", _connection_string()],
                env={**os.environ, "PGPASSWORD": connection.connection.info.password},
                stderr=complaints,
                **streams,
            ) as process,
        ):
            yield getattr(process, stream)
        if process.wait():
            complaints.seek(0)
            reason = " ".join(complaints.read(1000).decode(errors="replace").split())
            raise CommandError(f"{name} failed, and nothing was changed: {reason}")
