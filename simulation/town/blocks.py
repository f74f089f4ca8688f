"""Plane geometry for laying out a town: convex blocks, the lines that cut them, and where lines meet."""

from itertools import pairwise

import numpy as np

from stations.geo import Floats

TOUCHING_M = 0.01
STEP_M = 30


def heading(degrees: float) -> Floats:
    return np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])


def left_of(direction: Floats) -> Floats:
    return np.array([-direction[1], direction[0]])


def cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def area(block: Floats) -> float:
    return abs(float(cross(block, np.roll(block, -1, axis=0)).sum())) / 2


def middle(block: Floats) -> Floats:
    following = np.roll(block, -1, axis=0)
    shares = cross(block, following)
    return shares @ (block + following) / (3 * shares.sum())


def cut(block: Floats, through: Floats, direction: Floats) -> tuple[Floats, Floats, Floats]:
    """The parts of a convex block left and right of a line, and the stretch of the line between them."""
    sides = cross(direction, block - through)
    sides[np.abs(sides) < TOUCHING_M] = 0
    corners = []
    for (a, side_a), (b, side_b) in pairwise(zip([*block, block[0]], [*sides, sides[0]], strict=True)):
        corners.append([*a, side_a])
        if side_a * side_b < 0:
            corners.append([*(a + (b - a) * side_a / (side_a - side_b)), 0])
    points = np.array(corners)[:, :2]
    sides = np.array(corners)[:, 2]
    return points[sides >= 0], points[sides <= 0], points[sides == 0]


def closed(block: Floats) -> Floats:
    return np.vstack((block, block[:1]))


def densify(line: Floats) -> Floats:
    """With points close enough together for the line to be bent."""
    steps = [
        np.linspace(a, b, int(np.hypot(*(b - a)) / STEP_M) + 1, endpoint=False) for a, b in pairwise(line)
    ]
    return np.vstack((*steps, line[-1:]))


def with_crossings(lines: list[Floats]) -> list[Floats]:
    """The lines, each with a point wherever another touches or crosses it."""
    starts = np.vstack([line[:-1] for line in lines])
    spans = np.vstack([np.diff(line, axis=0) for line in lines])
    crossed = []
    for line in lines:
        points = [line[:1]]
        for a, b in pairwise(line):
            turn = cross(b - a, spans)
            turn[np.abs(turn) < 1e-3] = np.nan
            mine = cross(starts - a, spans) / turn
            theirs = cross(starts - a, b - a) / turn
            meets = (mine > 1e-6) & (mine < 1 - 1e-6) & (np.abs(theirs - 0.5) < 0.5 + 1e-4)
            points += [a + np.sort(mine[meets])[:, None] * (b - a), b[None]]
        every = np.vstack(points)
        crossed.append(every[np.r_[True, np.hypot(*np.diff(every, axis=0).T) > TOUCHING_M]])
    return crossed
