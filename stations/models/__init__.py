from stations.models.region import Membership, Region
from stations.models.station import Closure, Occupancy, OpeningPeriod, Space, Station
from stations.models.streets import StreetMap
from stations.models.tariff import Tariff, TariffBand

__all__ = [
    "Closure",
    "Membership",
    "Occupancy",
    "OpeningPeriod",
    "Region",
    "Space",
    "Station",
    "StreetMap",
    "Tariff",
    "TariffBand",
]
