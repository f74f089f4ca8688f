"""What planning starts from, and what it gives. No Django, and no solver."""

from typing import NamedTuple

from stations.geo import Point

# A post gives what most cars can take on AC.
POST_KW = 11
RAPID_KW = 150
POWERS = (POST_KW, 22, 50, RAPID_KW)


class Need(NamedTuple):
    """The drivers of one square who found no space, and either all needed a rapid charger or none did."""

    point: Point
    per_day: float
    rapid: bool = False


class NewSpaces(NamedTuple):
    point: Point
    spaces: int
    kw: float
