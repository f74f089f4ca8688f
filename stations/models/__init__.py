from stations.models.imports import ImportPiece, StationImport
from stations.models.region import Membership, Region
from stations.models.station import (
    ChargerState,
    Closure,
    FeedStatus,
    Occupancy,
    OpeningPeriod,
    Space,
    Station,
)
from stations.models.streets import StreetMap
from stations.models.tariff import Tariff, TariffBand

__all__ = [
    "ChargerState",
    "Closure",
    "FeedStatus",
    "ImportPiece",
    "Membership",
    "Occupancy",
    "OpeningPeriod",
    "Region",
    "Space",
    "Station",
    "StationImport",
    "StreetMap",
    "Tariff",
    "TariffBand",
]
