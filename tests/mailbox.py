"""Reading the mail that EVPark sends."""

import re
from types import SimpleNamespace

import pytest

from accounts import mail


@pytest.fixture
def sent(settings, mailoutbox, monkeypatch):
    """Turns mail on, and gives the messages. They are delivered at the commit, not by a thread."""
    settings.MAIL_CONFIGURED = True
    monkeypatch.setattr(mail, "senders", SimpleNamespace(submit=lambda deliver, *message: deliver(*message)))
    return mailoutbox


@pytest.fixture
def committing(django_capture_on_commit_callbacks):
    return lambda: django_capture_on_commit_callbacks(execute=True)


def link_in(text):
    """Its path and query."""
    return re.search(r"https?://[^/\s]+(/[^\s<]*)", text)[1]
