"""The track and sign of life of each live request. Kept only in Redis, and safe to lose."""

import logging
import struct
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import cast

from redis import RedisError

from core.redis_client import redis_client
from reservations.tracks import Fix, Track
from stations.geo import Point

logger = logging.getLogger(__name__)

KEEP_S = 6 * 3600
FIX = struct.Struct("ddd?")
# A stored track is its latest fix, then these, and then the believed fix if that is another.
JUDGEMENT = struct.Struct("d??")


def start(request_id: int, point: Point, now: datetime) -> None:
    """The place where a driver asks, which there is nothing to check against."""
    _write({f"track:{request_id}": _pack(Track.starting_at(Fix(point, now)))})


def store(request_id: int, point: Point, now: datetime) -> None:
    store_all({request_id: Fix(point, now)})


def store_all(fixes: Mapping[int, Fix]) -> None:
    """Of two processes that store for one request at once, the last wins. Each has judged its fix by a real one."""
    before = tracks(list(fixes))
    _write(
        {
            f"track:{pk}": _pack(before[pk].followed_by(fix) if pk in before else Track.starting_at(fix))
            for pk, fix in fixes.items()
        }
    )


def note_sign_of_life(request_id: int, now: datetime) -> None:
    _write({f"seen:{request_id}": str(now.timestamp()).encode()})


def latest(request_ids: Sequence[int]) -> dict[int, Fix]:
    """As reported, possible or not."""
    return {pk: _unpack_fix(raw) for pk, raw in _read("track", request_ids).items()}


def tracks(request_ids: Sequence[int]) -> dict[int, Track]:
    return {pk: _unpack(raw) for pk, raw in _read("track", request_ids).items()}


def track_of(request_id: int) -> Track | None:
    return tracks([request_id]).get(request_id)


def _pack(track: Track) -> bytes:
    judgement = JUDGEMENT.pack(track.leeway_m, track.steady, track.moved_on)
    return _pack_fix(track.latest) + judgement + (_pack_fix(track.believed) if track.doubted else b"")


def _pack_fix(fix: Fix) -> bytes:
    return FIX.pack(*fix.point, fix.at.timestamp(), fix.by_socket)


def _unpack(raw: bytes) -> Track:
    fix = _unpack_fix(raw)
    rest = raw[FIX.size + JUDGEMENT.size :]
    return Track(fix, _unpack_fix(rest) if rest else fix, *JUDGEMENT.unpack_from(raw, FIX.size))


def _unpack_fix(raw: bytes) -> Fix:
    lat, lon, at, by_socket = FIX.unpack_from(raw)
    return Fix(Point(lat, lon), datetime.fromtimestamp(at, UTC), by_socket)


def last_signs_of_life(request_ids: Sequence[int]) -> dict[int, datetime]:
    signs = {pk: datetime.fromtimestamp(float(raw), UTC) for pk, raw in _read("seen", request_ids).items()}
    return signs | {pk: max(fix.at, signs.get(pk, fix.at)) for pk, fix in latest(request_ids).items()}


def forget(request_ids: Iterable[int]) -> None:
    try:
        redis_client().delete(*(f"{kind}:{pk}" for pk in request_ids for kind in ("track", "seen")))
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
