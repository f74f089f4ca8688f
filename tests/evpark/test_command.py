"""The `evpark` command as an operator meets it."""

import pytest
from django.core.management import get_commands

from evpark.apps import OWN_APPS
from evpark.usage import TASKS
from tests.evpark.commands import manage

INTERNAL = {"broker", "demo_prepare", "demo_traffic", "update_translations"}


def test_the_help_names_every_command_of_ours_and_none_that_is_missing():
    listed = {name for commands in TASKS.values() for name in commands}
    ours = {name for name, app in get_commands().items() if app in (*OWN_APPS, "evpark")}
    assert ours - INTERNAL <= listed <= set(get_commands())


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [[], ["--help"]])
def test_the_help_is_by_task_and_leaves_out_djangos_scaffolding(arguments):
    done = manage(*arguments)
    assert done.returncode == 0
    assert "Set up a city" in done.stdout and "startproject" not in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["ascii", "latin-1"])
def test_no_command_crashes_on_its_own_output(encoding):
    done = manage("shell", "-v0", "-c", r"print('\u0141\xf3d\u017a')", PYTHONIOENCODING=encoding)
    assert done.stdout == "Łódź\n"


@pytest.mark.slow
def test_mail_to_files_goes_to_the_directory_that_is_named(tmp_path):
    send = "from django.core.mail import send_mail; send_mail('Hello', '', None, ['ada@example.org'])"
    manage("shell", "-c", send, EMAIL_URL=f"filemail://{tmp_path}/out%20box")
    (mail,) = (tmp_path / "out box").iterdir()
    assert "Subject: Hello" in mail.read_text()
