"""The streets of a generated town. No Django.

The town is laid out with straight lines, in metres east and north of its centre: a ring road, a river,
main roads over it, and blocks halved until they are small. Bending the whole plane then gives the curves.
"""

from collections.abc import Hashable

import numpy as np

from simulation.town import blocks, names
from simulation.town.blocks import heading, left_of
from simulation.town.sprawl import ATTRIBUTION, on_globe
from stations.geo import Floats, Point
from stations.streets.assembly import Position, Street, Way, assemble, split_ways
from stations.streets.network import Area, Network

# In the North Sea, so that nobody is sent to a real address by mistake.
CENTRE = Point(54.7, 2.5)
HALF_WIDTH_M = 1750
HALF_HEIGHT_M = 1200
QUAY_M = 75
BANK_M = 45
OLD_TOWN_M = 750
BLOCK_M2 = 21_000
ALIGN_M = 45
PARKS = 7
EAST = heading(0)


def town_streets(rng: np.random.Generator) -> Network:
    layout = _Layout(rng)
    for district in layout.main_roads():
        layout.divide(district, first=True)
    layout.fill_blocks()
    return layout.network()


class _Layout:
    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.lines: list[tuple[Floats, Street]] = []
        self.blocks: list[Floats] = []
        self.areas: list[tuple[str, str, Floats]] = []
        self.phases = rng.uniform(0, 2 * np.pi, 4)
        self.street_names = names.street_names(["Street", "Lane", "Way", "Row", "Hill", "Terrace"], rng)
        self.avenue_names = names.street_names(["Road", "Avenue"], rng)
        self.close_names = names.street_names(["Close", "Court", "Yard", "Mews"], rng)
        self.park_names = names.street_names(["Park", "Green", "Gardens"], rng)

    def main_roads(self) -> list[Floats]:
        """The ring, the quays and the roads over the bridges. Gives the districts between them."""
        ring = np.array([heading(angle) for angle in range(5, 360, 10)]) * (HALF_WIDTH_M, HALF_HEIGHT_M)
        self.lines.append((blocks.closed(ring), Street("primary", "Ring Road", limit_kmh=60)))
        north, _, north_quay = blocks.cut(ring, np.array([0, QUAY_M]), EAST)
        _, south, south_quay = blocks.cut(ring, np.array([0, -QUAY_M]), EAST)
        self.lines += [
            (north_quay, Street("tertiary", "North Quay")),
            (south_quay, Street("tertiary", "South Quay")),
        ]
        river = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (2.2 * HALF_WIDTH_M, BANK_M)
        self.areas.append(("water", names.RIVER, river))
        districts = [north, south]
        for name, through, angle in (
            ("Bridge Street", (-800, 0), 98),
            ("High Street", (0, 0), 86),
            ("Station Road", (850, 0), 78),
            ("Market Road", (0, 640), 5),
            ("Harbour Road", (0, -620), -4),
        ):
            point = through + self.rng.uniform(-40, 40, 2)
            direction = heading(angle + self.rng.uniform(-2, 2))
            ends = blocks.cut(ring, point, direction)[2]
            self.lines.append((ends, Street("secondary", name)))
            self._lead_out(ends[self.rng.integers(2)], point, name)
            parts = (part for district in districts for part in blocks.cut(district, point, direction)[:2])
            districts = [part for part in parts if len(part) > 2]
        return districts

    def _lead_out(self, gate: Floats, inside: Floats, name: str) -> None:
        """Carry a main road on past the ring, with a few side streets."""
        outward = (gate - inside) / np.hypot(*(gate - inside))
        self.lines.append((np.array([gate, gate + 520 * outward]), Street("secondary", name)))
        for metres, side in ((200, 1), (290, -1), (380, 1)):
            start = gate + metres * outward
            end = start + side * self.rng.uniform(90, 170) * left_of(outward)
            self.lines.append((np.array([start, end]), Street("residential", next(self.close_names))))

    def divide(self, block: Floats, first: bool = False) -> None:
        """Halve a block across its length until it is small. Blocks grow towards the edge of town."""
        centre = blocks.middle(block)
        out_m = float(np.hypot(*centre))
        if blocks.area(block) < BLOCK_M2 * (1 + out_m / 1100) * self.rng.uniform(0.7, 1.4):
            self.blocks.append(block)
            return
        sides = np.diff(blocks.closed(block), axis=0)
        longest = sides[np.hypot(*sides.T).argmax()]
        along = heading(np.degrees(np.arctan2(longest[1], longest[0])) + self.rng.normal(0, 3))
        if np.ptp(block @ along) < np.ptp(block @ left_of(along)) * self.rng.uniform(1, 1.7):
            along = left_of(along)
        through = centre + along * np.ptp(block @ along) * self.rng.uniform(-0.1, 0.1)
        one, other, line = blocks.cut(block, *self._aligned(block, through, left_of(along)))
        if first:
            street = Street("tertiary", next(self.avenue_names))
        else:
            one_way = out_m < OLD_TOWN_M and self.rng.random() < 0.5
            street = Street("residential", next(self.street_names), one_way)
        self.lines.append((line, street))
        self.divide(one)
        self.divide(other)

    def _aligned(self, block: Floats, through: Floats, direction: Floats) -> tuple[Floats, Floats]:
        """Move a new street's ends onto the mouths of streets opposite, to make crossroads."""
        mouths = np.vstack([line[[0, -1]] for line, _ in self.lines])
        sides = np.diff(blocks.closed(block), axis=0)
        inside_m = blocks.cross(sides, mouths[:, None] - block) / np.hypot(*sides.T)
        mouths = mouths[np.abs(inside_m.min(axis=1)) < blocks.TOUCHING_M]
        ends = blocks.cut(block, through, direction)[2]
        for end in ends:
            gaps = np.hypot(*(mouths - end).T)
            if gaps.min(initial=np.inf) < ALIGN_M:
                end[:] = mouths[gaps.argmin()]
        span = ends[1] - ends[0]
        parts = blocks.cut(block, ends[0], span)[:2]
        if min(map(blocks.area, parts)) < blocks.area(block) / 4:
            return through, direction
        return ends[0], span / np.hypot(*span)

    def fill_blocks(self) -> None:
        """Some blocks become parks, and large ones get a cul-de-sac."""
        for number, index in enumerate(self.rng.permutation(len(self.blocks))):
            block = self.blocks[index]
            centre = blocks.middle(block)
            if number < PARKS:
                self.areas.append(("park", next(self.park_names), centre + (block - centre) * 0.86))
            elif blocks.area(block) > 1.6 * BLOCK_M2:
                sides = np.diff(blocks.closed(block), axis=0)
                side = np.hypot(*sides.T).argmax()
                mouth = block[side] + sides[side] * self.rng.uniform(0.4, 0.6)
                line = np.array([mouth, mouth + (centre - mouth) * 1.15])
                self.lines.append((line, Street("service", next(self.close_names))))

    def _bend(self, flat: Floats) -> list[Position]:
        east, north = flat.T
        a, b, c, d = self.phases
        north = north + 150 * np.sin(east / 620 + a) + 28 * np.sin(east / 230 + north / 500 + b) + 0.1 * east
        east = east + 85 * np.sin(north / 520 + c) + 18 * np.sin(north / 210 + east / 450 + d)
        return [(lat, lon) for lat, lon in on_globe(np.column_stack((east, north)), CENTRE).tolist()]

    def network(self) -> Network:
        positions: dict[Hashable, Position] = {}
        ways = []
        crossed = blocks.with_crossings([line for line, _ in self.lines])
        for line, (_, street) in zip(crossed, self.lines, strict=True):
            flat = blocks.densify(line)
            nodes = [tuple(row) for row in np.round(flat).tolist()]
            positions |= zip(nodes, self._bend(flat), strict=True)
            ways.append(Way(nodes, street))
        areas = [
            Area(kind, name, [Point(*row) for row in self._bend(blocks.densify(blocks.closed(shape)))])
            for kind, name, shape in self.areas
        ]
        return assemble(list(split_ways(ways, positions)), ATTRIBUTION, areas)
