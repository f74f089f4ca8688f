import pytest
from django.db import connection

from allocation.decisions import run_decision
from tests.driving import answered, park, seen
from tests.factories import at, later, make_region, make_space


@pytest.mark.django_db(transaction=True)
def test_decisions_with_a_line_give_back_every_connection_that_they_take():
    region = make_region()
    park(make_space(region, occupancy="vacant"), stay_s=3600)
    assert seen(answered(region, at(500)))["waiting"]["line"]
    for number in range(connection.pool.max_size + 1):
        assert run_decision(region, later(15 * number), work=10, polite=True)
