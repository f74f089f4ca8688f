import pytest

from tests.calling import PASSWORD
from tests.factories import make_user


@pytest.fixture
def user(db):
    return make_user(PASSWORD)


@pytest.fixture
def set_rate(settings):
    def set_rate(name, limit):
        rates = settings.REST_FRAMEWORK["DEFAULT_THROTTLE_RATES"] | {name: (limit, 600)}
        settings.REST_FRAMEWORK = settings.REST_FRAMEWORK | {"DEFAULT_THROTTLE_RATES": rates}

    return set_rate
