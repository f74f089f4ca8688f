"""Which space each booking of a station is pencilled onto.

A driver is promised a space, but not which. The timetable is the proof that all the promises can be kept:
every booking has one space that suits it for its whole time, and no two share one. Counting would not do,
since a car cannot change spaces halfway.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

# A search that has turned back this often is given up, and the time counts as full.
MOST_DEAD_ENDS = 1000


class Claim(NamedTuple):
    """A booking's need of one of these spaces, the first for choice. `end` includes the gap after it."""

    id: int
    start: float
    end: float
    spaces: tuple[int, ...]

    def overlaps(self, other: "Claim") -> bool:
        return self.start < other.end and other.start < self.end


def most_bookable(spaces: int, share: float) -> int:
    return math.ceil(round(spaces * share, 6))


def most_at_once(periods: Iterable[tuple[float, float]], start: float, end: float) -> int:
    """The most of these periods that cover any one moment from `start` to `end`."""
    edges = []
    for begins, ends in periods:
        if begins < end and ends > start:
            edges += [(max(begins, start), 1), (ends, -1)]
    most = 0
    count = 0
    for _, step in sorted(edges):
        count += step
        most = max(most, count)
    return most


class Timetable:
    def __init__(self) -> None:
        self.claims: dict[int, Claim] = {}
        self.space_of: dict[int, int] = {}
        self._on: dict[int, dict[int, Claim]] = defaultdict(dict)

    def on(self, space: int) -> list[Claim]:
        """Earliest first."""
        return sorted(self._on[space].values(), key=lambda claim: claim.start)

    def has_room(self, claim: Claim, space: int) -> bool:
        others = self._on[space].values()
        return space in claim.spaces and not any(claim.overlaps(o) and o.id != claim.id for o in others)

    def put(self, claim: Claim, space: int) -> None:
        """The caller knows that there is room."""
        if claim.id in self.space_of:
            del self._on[self.space_of[claim.id]][claim.id]
        self.claims[claim.id] = claim
        self.space_of[claim.id] = space
        self._on[space][claim.id] = claim

    def place(self, claim: Claim) -> bool:
        """Add the claim, or put it in the place of the one with its id. If it cannot fit, nothing changes."""
        if (moves := self.moves_for(claim)) is None:
            return False
        for each, space in moves:
            self.put(each, space)
        return True

    def moves_for(self, claim: Claim) -> list[tuple[Claim, int]] | None:
        """Where the claim would go, and any others that would have to make way. None if it cannot fit."""
        for space in self._by_choice(claim):
            if self.has_room(claim, space):
                return [(claim, space)]
        others = [other for other in self.claims.values() if other.id != claim.id]
        wanted = set(claim.spaces)
        rivals = [(o.start, o.end) for o in others if o.overlaps(claim) and wanted.issuperset(o.spaces)]
        if most_at_once(rivals, claim.start, claim.end) >= len(wanted):
            return None
        chain = _chain(claim, others)
        spaces = _arrange(chain, [self._by_choice(each) for each in chain])
        return None if spaces is None else list(zip(chain, spaces, strict=True))

    def _by_choice(self, claim: Claim) -> Sequence[int]:
        """A claim stays where it is if it can."""
        present = self.space_of.get(claim.id)
        return (present, *claim.spaces) if present is not None and present in claim.spaces else claim.spaces


def _chain(claim: Claim, others: list[Claim]) -> list[Claim]:
    """The claims that are linked to this one by overlaps, earliest first. No other can be affected."""
    chain: list[Claim] = []
    end = -math.inf
    for each in sorted([claim, *others], key=lambda each: each.start):
        if each.start >= end:
            if each.start > claim.start:
                break
            chain = []
        chain.append(each)
        end = max(end, each.end)
    return chain


def _arrange(chain: list[Claim], choices: list[Sequence[int]]) -> list[int] | None:
    """A space for each claim, by a search in the order of time.

    Spaces that suit the same claims are alike, so only one of a kind is tried, and no dead end is tried twice.
    """
    suits: dict[int, list[int]] = defaultdict(list)
    for number, claim in enumerate(chain):
        for space in claim.spaces:
            suits[space].append(number)
    kinds: dict[tuple[int, ...], int] = {}
    kind_of = {space: kinds.setdefault(tuple(numbers), len(kinds)) for space, numbers in suits.items()}
    dead_ends = set()

    def tries(number: int, busy_until: dict[int, float]) -> Iterator[tuple[int, dict[int, float]]]:
        claim = chain[number]
        busy = {space: end for space, end in busy_until.items() if end > claim.start}
        state = (number, *sorted((kind_of[space], end) for space, end in busy.items()))
        if state in dead_ends:
            return
        tried = set()
        for space in choices[number]:
            if space not in busy and kind_of[space] not in tried:
                tried.add(kind_of[space])
                yield space, busy | {space: claim.end}
        dead_ends.add(state)

    chosen = [0] * len(chain)
    stack = [tries(0, {})]
    while stack and len(dead_ends) < MOST_DEAD_ENDS:
        if (step := next(stack[-1], None)) is None:
            stack.pop()
            continue
        chosen[len(stack) - 1], busy_until = step
        if len(stack) == len(chain):
            return chosen
        stack.append(tries(len(stack), busy_until))
    return None
