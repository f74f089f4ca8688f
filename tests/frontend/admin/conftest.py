import pytest
from django.utils import timezone

from accounts.models import Role
from tests.factories import NOW, make_region, make_staff
from tests.frontend.admin.forms import signed_in


@pytest.fixture
def region(db, monkeypatch):
    """Pages read the clock, and the history that tests make begins at NOW."""
    monkeypatch.setattr(timezone, "now", lambda: NOW)
    return make_region(timezone="Europe/Berlin")


@pytest.fixture
def administrator(region):
    return make_staff(region, Role.ADMINISTRATOR)


@pytest.fixture
def staff(administrator):
    return signed_in(administrator)
