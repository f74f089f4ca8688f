import numpy as np
import pytest

from simulation.town.plan import generate_town
from simulation.town.save import save_town
from simulation.town.sprawl import generate_network
from stations.models import OpeningPeriod, Space, TariffBand
from stations.streets.store import streets_for


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_town_is_all_connected_and_has_its_stations_on_its_streets(seed):
    network, sites = generate_town(seed)
    assert network.unconnected_m == 0
    assert 0.03 < network.one_way.mean() < 0.3
    assert all(network.names) and "Generated" in network.attribution
    assert len({site.name for site in sites}) == len(sites) == 60
    assert network.near([site.point for site in sites], 1).all()
    assert {len(site.bays) for site in sites} <= set(range(1, 7))


def test_a_seed_always_gives_the_same_streets():
    first, again, other = (generate_network(400, seed) for seed in (1, 1, 2))
    assert np.array_equal(first.points, again.points) and not np.array_equal(first.points, other.points)
    assert 380 <= first.junction_count <= 400


@pytest.mark.django_db
def test_a_town_is_saved_once_as_a_generated_region():
    region = save_town()
    assert save_town() == region and region.generated
    assert [station.point for station in region.stations.order_by("pk")] == [
        site.point for site in generate_town().sites
    ]
    assert {area.kind for area in streets_for(region).network.areas} == {"water", "park"}
    assert region.tariffs.count() == 4 and TariffBand.objects.exists() and OpeningPeriod.objects.exists()
    assert 2 <= Space.objects.filter(accessible=True).count() <= 20
    assert {"type2", "ccs2", "chademo"} <= {
        plug for space in Space.objects.all() for plug in space.connectors
    }
