"""Which cars really stand where, whatever the server believes. No Django."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Protocol


class Watcher(Protocol):
    """A simulated device. It is told of cars before `run` as well as during it."""

    lights: list[str]
    """What each channel shows. Cars that never asked for a space go by it."""

    def set_occupied(self, channel: int, occupied: bool) -> None: ...

    async def run(self) -> None: ...


class Bays:
    """A car is any hashable value. Two may claim one bay, as a visitor cannot see the simulated cars."""

    def __init__(self) -> None:
        self._channels: dict[int, list[tuple[Watcher, int]]] = {}
        self._cars: defaultdict[int, set[Hashable]] = defaultdict(set)

    def watch(self, watcher: Watcher, spaces: Sequence[int]) -> None:
        for channel, space in enumerate(spaces):
            self._channels.setdefault(space, []).append((watcher, channel))

    @property
    def watched(self) -> list[int]:
        return list(self._channels)

    def is_watched(self, space: int) -> bool:
        return space in self._channels

    def light(self, space: int) -> str:
        return next((watcher.lights[channel] for watcher, channel in self._channels.get(space, ())), "off")

    def cars_in(self, space: int) -> set[Hashable]:
        return set(self._cars.get(space, ()))

    def enter(self, space: int, car: Hashable) -> None:
        self._cars[space].add(car)
        self._show(space)

    def leave(self, space: int, car: Hashable) -> None:
        self._cars[space].discard(car)
        self._show(space)

    def _show(self, space: int) -> None:
        for watcher, channel in self._channels.get(space, ()):
            watcher.set_occupied(channel, bool(self._cars[space]))
