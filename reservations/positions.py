"""The latest position and sign of life of each live request. Kept only in Redis, and safe to lose."""

import logging
import struct
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import NamedTuple, cast

from redis import RedisError

from core.redis_client import redis_client
from stations.geo import Point, distance_m

logger = logging.getLogger(__name__)

KEEP_S = 6 * 3600
WALKING_MPS = 2
ERROR_M = 200
FIX = struct.Struct("ddd?")


class Fix(NamedTuple):
    point: Point
    at: datetime
    by_socket: bool = False

    def age_s(self, now: datetime) -> float:
        return max(0.0, (now - self.at).total_seconds())

    def within_walk(self, start: Point, started_at: datetime) -> bool:
        walked_m = WALKING_MPS * max(0.0, (self.at - started_at).total_seconds())
        return distance_m(self.point, start) <= ERROR_M + walked_m


def store(request_id: int, point: Point, now: datetime) -> None:
    store_all({request_id: Fix(point, now)})


def store_all(fixes: Mapping[int, Fix]) -> None:
    _write(
        {
            f"position:{pk}": FIX.pack(*fix.point, fix.at.timestamp(), fix.by_socket)
            for pk, fix in fixes.items()
        }
    )


def note_sign_of_life(request_id: int, now: datetime) -> None:
    _write({f"seen:{request_id}": str(now.timestamp()).encode()})


def latest(request_ids: Sequence[int]) -> dict[int, Fix]:
    return {pk: _unpack(raw) for pk, raw in _read("position", request_ids).items()}


def _unpack(raw: bytes) -> Fix:
    lat, lon, at, by_socket = FIX.unpack(raw)
    return Fix(Point(lat, lon), datetime.fromtimestamp(at, UTC), by_socket)


def last_signs_of_life(request_ids: Sequence[int]) -> dict[int, datetime]:
    signs = {pk: datetime.fromtimestamp(float(raw), UTC) for pk, raw in _read("seen", request_ids).items()}
    return signs | {pk: max(fix.at, signs.get(pk, fix.at)) for pk, fix in latest(request_ids).items()}


def forget(request_ids: Iterable[int]) -> None:
    try:
        redis_client().delete(*(f"{kind}:{pk}" for pk in request_ids for kind in ("position", "seen")))
    except RedisError as error:
        logger.warning("Positions are left to expire by themselves: %r", error)


def _write(values: Mapping[str, bytes]) -> None:
    steps = redis_client().pipeline(transaction=False)
    for key, value in values.items():
        steps.execute_command("SET", key, value, "EX", KEEP_S)
    try:
        steps.execute()
    except RedisError as error:
        logger.warning("A position was not stored: %r", error)


def _read(kind: str, request_ids: Sequence[int]) -> dict[int, bytes]:
    if not request_ids:
        return {}
    try:
        values = cast("list[bytes | None]", redis_client().mget([f"{kind}:{pk}" for pk in request_ids]))
    except RedisError as error:
        logger.warning("Going on without positions: %r", error)
        return {}
    return {pk: raw for pk, raw in zip(request_ids, values, strict=True) if raw}
