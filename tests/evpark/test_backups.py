import json
import os
import stat
import zipfile
from io import StringIO
from pathlib import Path
from urllib.parse import urlsplit

import psycopg
import pytest
from django.conf import settings
from django.core.management import CommandError, call_command

from accounts.models import User
from evpark.backups import Backup
from tests.evpark.commands import manage, refusal
from tests.factories import make_region, make_station, make_user

DEBIAN_SOCKETS = Path("/var/run/postgresql")
AWKWARD = "Straße\t'5'\n\\.\nSET transaction_timeout = 0;"


@pytest.fixture
def backup(transactional_db, tmp_path):
    make_station(make_region(), name=AWKWARD)
    make_user()
    call_command("backup", tmp_path, stdout=(printed := StringIO()))
    return Path(printed.getvalue().strip())


def altered(backup, member, change):
    copy = backup.with_name("altered.zip")
    with zipfile.ZipFile(backup) as old, zipfile.ZipFile(copy, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == member else old.read(name))
    return copy


def restore(*arguments):
    call_command("restore", *arguments, stdout=StringIO())


def test_a_backup_moves_from_the_embedded_database_to_the_systems_and_back(backup, system_postgres, tmp_path):
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600
    elsewhere = {"DATABASE_URL": system_postgres, "EVPARK_DATA_DIR": str(tmp_path / "new")}
    done = manage("restore", backup, **elsewhere)
    assert (done.returncode, done.stderr) == (0, "")
    assert (tmp_path / "new/secrets/secret_key").read_text() == settings.SECRET_KEY
    with psycopg.connect(system_postgres) as connection:
        assert connection.execute("SELECT name FROM stations_station").fetchall() == [(AWKWARD,)]
        connection.execute("UPDATE accounts_user SET email = 'moved@example.org'")

    assert manage("backup", tmp_path / "back.zip", **elsewhere).returncode == 0
    make_user()
    restore(tmp_path / "back.zip", "--replace")
    assert User.objects.get().email == "moved@example.org"
    assert make_user().pk > User.objects.get(email="moved@example.org").pk


def test_the_metrics_tell_when_the_last_backup_was_made(backup, client, settings):
    settings.METRICS_TOKEN = "a-token-of-some-length"
    text = client.get("/metrics", headers={"authorization": f"Bearer {settings.METRICS_TOKEN}"}).text
    made_at = float(text.partition("\nevpark_backup_timestamp_seconds ")[2].split()[0])
    assert made_at == pytest.approx(backup.stat().st_mtime, abs=30)


def test_restore_discards_nothing_unless_told_to_and_never_under_a_running_process(backup):
    with pytest.raises(CommandError, match="--replace"):
        restore(backup)
    assert "Stop it" in refusal(manage("restore", backup, "--replace"))


def test_a_restore_that_fails_part_way_changes_nothing(backup):
    make_user()
    with pytest.raises(CommandError, match=r"nothing was changed.*division by zero"):
        restore(altered(backup, "database.sql", lambda sql: sql + b"SELECT 1/0;"), "--replace")
    assert User.objects.count() == 2


def test_a_damaged_or_newer_backup_is_refused(backup, tmp_path):
    whole = backup.read_bytes()
    middle = len(whole) // 2
    for content in (b"", b"name,lat,lon\n", whole[:middle], whole[:middle] + bytes(8) + whole[middle + 8 :]):
        (tmp_path / "damaged").write_bytes(content)
        with pytest.raises(CommandError, match="damaged"):
            Backup(tmp_path / "damaged")

    def from_the_future(manifest):
        return json.dumps(json.loads(manifest) | {"migrations": [["stations", "9999_hoverboards"]]})

    with pytest.raises(CommandError, match="newer EVPark"):
        Backup(altered(backup, "manifest.json", from_the_future))


def test_a_backup_overwrites_nothing_and_names_a_place_it_cannot_write(backup):
    with pytest.raises(CommandError, match="already exists"):
        call_command("backup", backup)
    with pytest.raises(CommandError, match="Cannot write"):
        call_command("backup", backup.parent / "missing/backup.zip")


@pytest.fixture
def debian_environ(system_postgres):
    """As in deploy/evpark.env, the URL names no host: the server is found where Debian keeps its socket."""
    if not os.access(DEBIAN_SOCKETS, os.W_OK):
        pytest.skip(f"{DEBIAN_SOCKETS} is not writable")
    port = urlsplit(system_postgres).port
    name = f".s.PGSQL.{port}"
    (server_socket,) = Path("/tmp").glob(f"evpark-postgres-*/{name}")
    (DEBIAN_SOCKETS / name).symlink_to(server_socket)
    yield {"DATABASE_URL": "postgres:///evpark", "PGPORT": str(port), "PGUSER": "evpark"}
    (DEBIAN_SOCKETS / name).unlink()


def test_backup_and_restore_reach_the_server_that_the_platform_reaches(backup, debian_environ, tmp_path):
    environ = debian_environ | {"EVPARK_DATA_DIR": str(tmp_path / "new")}
    done = manage("restore", backup, **environ)
    assert (done.returncode, done.stderr) == (0, "")

    # A socket ignores the wish for TLS, which the shipped programs would refuse.
    environ["DATABASE_URL"] += "?sslmode=require"
    done = manage("backup", tmp_path / "back.zip", **environ)
    assert (done.returncode, done.stderr) == (0, "")
    assert "Straße" in zipfile.ZipFile(tmp_path / "back.zip").read("database.sql").decode()
