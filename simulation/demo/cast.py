"""What the simulation needs to know of its town, as the preparation hands it over. No Django."""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

from core.datadir import DataDir
from stations.geo import Point


class Account(NamedTuple):
    token: str
    vehicle: int


@dataclass(frozen=True)
class Cast:
    digest: str
    """Of the files that the region was made from."""
    origin: str
    region: str
    devices: list[dict[str, Any]]
    """Each has its `kind`, its `spaces` by channel, and whatever that kind needs to connect."""
    accounts: list[Account]
    places: list[Point]
    """Where trips start."""
    hot_spots: list[Point]
    """Destinations that more drivers want than can park there."""
    hot_spaces: list[int]
    parked_share: float
    """How many of the other bays are filled by cars that never asked for them."""
    operator: Any = None
    """The simulated operator's `Config`, if the town has one."""

    def save(self, data_dir: Path) -> None:
        draft = _path(data_dir).with_suffix(".new")
        with open(draft, "w", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            json.dump(asdict(self), file)
        draft.replace(_path(data_dir))


def load_cast(data_dir: Path) -> Cast | None:
    try:
        kept = json.loads(_path(data_dir).read_text())
        for name, kind in (("accounts", Account), ("places", Point), ("hot_spots", Point)):
            kept[name] = [kind(*row) for row in kept[name]]
        return Cast(**kept)
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


def discard_cast(data_dir: Path) -> None:
    _path(data_dir).unlink(missing_ok=True)


def _path(data_dir: Path) -> Path:
    return DataDir(data_dir).secrets / "demo.json"
