from stations.models.group import DriverGroup, GroupMember, KeptPeriod
from stations.models.imports import ImportPiece, StationImport
from stations.models.invitation import Invitation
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
    "DriverGroup",
    "FeedStatus",
    "GroupMember",
    "ImportPiece",
    "Invitation",
    "KeptPeriod",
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
