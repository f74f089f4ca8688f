"""Finding the nearest point on the streets."""

from typing import NamedTuple

import numpy as np

from stations.geo import Floats, gaps_m
from stations.streets.ragged import spread
from stations.streets.roads import Indices

PIECE_M = 60.0
SEARCH_WIDTHS = (8, 48, 256)
BATCH = 2048


class Snapped(NamedTuple):
    segment: Indices
    share: Floats
    away_m: Floats


def _dot(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1] + a[..., 2] * b[..., 2]


class Snapper:
    """An index of the middles of short pieces of street. Segment i runs from `xyz[i]` to `xyz[i + 1]`."""

    def __init__(self, xyz: Floats, segments: Indices) -> None:
        from scipy.spatial import KDTree

        self._xyz = xyz
        starts = xyz[segments]
        ends = xyz[segments + 1]
        pieces = (gaps_m(starts, ends) // PIECE_M).astype(np.int64) + 1
        owner, place = spread(np.zeros_like(pieces), pieces)
        shares = (place + 0.5) / pieces[owner]
        self._segments = segments[owner]
        self._tree = KDTree(starts[owner] + (ends - starts)[owner] * shares[:, None], balanced_tree=False)

    def snap(self, xyz: Floats) -> Snapped:
        """For each position: the nearest segment, how far along it, and how far from it."""
        found = Snapped(np.zeros(len(xyz), dtype=np.int64), np.zeros(len(xyz)), np.zeros(len(xyz)))
        for first in range(0, len(xyz), BATCH):
            unsure = np.arange(first, min(first + BATCH, len(xyz)))
            for width in SEARCH_WIDTHS:
                nearest, unseen_m = self._nearest(xyz[unsure], min(width, self._tree.n))
                for column, values in zip(found, nearest, strict=True):
                    column[unsure] = values
                unsure = unsure[unseen_m < nearest.away_m]
                if not len(unsure):
                    break
        return found

    def _nearest(self, xyz: Floats, width: int) -> tuple[Snapped, Floats]:
        """The best of `width` pieces, and the least distance that any other piece could have."""
        middles_m, pieces = (np.reshape(found, (len(xyz), width)) for found in self._tree.query(xyz, width))
        segments = self._segments[pieces]
        starts = self._xyz[segments]
        along = self._xyz[segments + 1] - starts
        offset = xyz[:, None, :] - starts
        shares = np.clip(_dot(offset, along) / np.maximum(_dot(along, along), 1e-12), 0, 1)
        offset -= along * shares[..., None]
        squares = _dot(offset, offset)
        best = np.arange(len(xyz)), squares.argmin(axis=1)
        return Snapped(segments[best], shares[best], np.sqrt(squares[best])), middles_m[:, -1] - PIECE_M / 2
