"""Giving a region its streets, and saying what came of it."""

import numpy as np

from stations.models import Region
from stations.streets.network import Network
from stations.streets.store import save_streets


def import_network(region: Region, network: Network) -> list[str]:
    """Returns the notes for the user. Raises ValueError."""
    notes = _check_stations(region, network)
    save_streets(region, network)
    if network.unconnected_m >= 50:
        notes.append(
            f"Left out {network.unconnected_m / 1000:,.1f} km that a car cannot both reach and leave."
        )
    if not network.places:
        notes.append("The file has only streets, so drivers cannot search for shops, landmarks or addresses.")
    return notes


def summary(region: Region, network: Network) -> str:
    places = (
        f" Drivers can search for {len(network.places):,} places and addresses." if network.places else ""
    )
    return (
        f"Loaded {network.metres.sum() / 1000:,.1f} km of streets "
        f"with {network.junction_count:,} junctions into the region {region.slug}.{places}"
    )


def _check_stations(region: Region, network: Network) -> list[str]:
    """Another city's streets would silently replace the region's own, so they are refused."""
    points = np.array(region.stations.values_list("lat", "lon"))
    if not len(points):
        return []
    if not network.near(points, region.service_radius_m).any():
        raise ValueError(
            f"No station of “{region.slug}” is within {region.service_radius_m / 1000:g} km "
            "of these streets. To load them into another region, or a new one, use --region."
        )
    return [f"{network.near(points).sum():,} of {len(points):,} stations lie within 150 m of these streets."]
