"""Finding places by the words of their names, forgiving case, accents and a typing slip. No Django."""

import io
import json
import re
import unicodedata
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from stations.streets.places import KINDS, Place
from stations.streets.ragged import offsets
from stations.streets.roads import Indices

MAX_WORDS = 8
# The best of the places that match, which are then ranked one by one.
SHORTLIST = 60
MAX_INNER_MATCHES = 500
# Letters that Unicode does not split into a base and an accent, and apostrophes, which people leave out.
PLAIN = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th", "'": "", "’": ""}
)
SHORT = {"street": "st", "saint": "st", "road": "rd", "avenue": "ave", "boulevard": "blvd", "drive": "dr"}
SHORT |= {
    "lane": "ln",
    "square": "sq",
    "parkway": "pkwy",
    "highway": "hwy",
    "mount": "mt",
    "centre": "center",
}

# What each way of matching a word costs. A place's cost is the sum over the words of the query.
WHOLE = 0
START = 1
INSIDE = 4
SLIP = 6
NOT_IN_NAME = 3
NO_MATCH = 1000


def fold(text: str) -> list[str]:
    """Lower-case words without accents or punctuation."""
    return [word for part in text.split() for word in _folded(part)]


@lru_cache(20_000)
def _folded(part: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", part).casefold().translate(PLAIN)
    bare = "".join(letter for letter in letters if not unicodedata.category(letter).startswith("M"))
    return re.findall(r"[^\W_]+", bare)


@dataclass(frozen=True, eq=False)
class PlaceIndex:
    """Places are numbered by rank, and are kept as JSON, since a city's would be large as objects.

    Word i of the sorted `words` occurs in the places `postings[starts[i]:starts[i + 1]]`, so the words that
    begin alike have one slice between them.
    """

    words: list[str]
    starts: Indices
    postings: Indices
    in_name: NDArray[np.bool_]
    is_address: NDArray[np.bool_]
    texts: bytes
    text_starts: Indices

    def find(self, wanted: list[str], forgiving: bool) -> list[tuple[int, Place]]:
        """The best places that have every word, each with its cost."""
        costs = np.zeros(len(self.is_address), dtype=np.int16)
        for word in set(wanted[:MAX_WORDS]):
            costs += self._costs(word, forgiving)
        # Every house would match the name of its street.
        if not any(word[0].isdigit() for word in wanted):
            costs[self.is_address] = NO_MATCH
        found = np.flatnonzero(costs < NO_MATCH)
        best = found[np.argsort(costs[found], kind="stable")[:SHORTLIST]]
        return [(int(costs[number]), self._place(number)) for number in best.tolist()]

    def _place(self, number: int) -> Place:
        return Place(*json.loads(self.texts[self.text_starts[number] : self.text_starts[number + 1]]))

    def _costs(self, word: str, forgiving: bool) -> NDArray[np.int16]:
        costs = np.full(len(self.is_address), NO_MATCH, dtype=np.int16)
        for cost, first, last in self._matches(word, forgiving):
            span = slice(self.starts[first], self.starts[last])
            np.minimum.at(
                costs,
                self.postings[span],
                np.where(self.in_name[span], cost, cost + NOT_IN_NAME).astype(np.int16),
            )
        for at in range(3, len(word) - 2) if forgiving else ():
            # A space was left out.
            if self._has(word[:at]) and self._has(word[at:]):
                costs = np.minimum(
                    costs, self._costs(word[:at], False) + self._costs(word[at:], False) + SLIP
                )
        return costs

    def _matches(self, word: str, forgiving: bool) -> Iterator[tuple[int, int, int]]:
        """A cost, and a range of the words that have it."""
        yield START, *self._beginning(word)
        spellings = [word, SHORT.get(word, word), *(long for long, short in SHORT.items() if short == word)]
        whole = [bisect_left(self.words, spelling) for spelling in set(spellings) if self._has(spelling)]
        inside = (
            self._containing(word) if not word.isdigit() and len(word) > (2 if word.isascii() else 0) else ()
        )
        slips = self._nearly(word) if forgiving and len(word) > 3 and word.isalpha() else ()
        for cost, numbers in ((WHOLE, whole), (INSIDE, inside), (SLIP, slips)):
            yield from ((cost, number, number + 1) for number in numbers)

    def _beginning(self, start: str) -> tuple[int, int]:
        return bisect_left(self.words, start), bisect_left(self.words, start + "\U0010ffff")

    def _has(self, word: str) -> bool:
        at = bisect_left(self.words, word)
        return self.words[at : at + 1] == [word]

    @cached_property
    def _lines(self) -> tuple[str, Indices]:
        return "\n".join(self.words), offsets(
            np.array([len(word) + 1 for word in self.words], dtype=np.int64)
        )

    def _containing(self, part: str) -> list[int]:
        """For compounds such as Hauptbahnhof, and for scripts that have no spaces."""
        lines, starts = self._lines
        found = [match.start() for match in islice(re.finditer(re.escape(part), lines), MAX_INNER_MATCHES)]
        return (np.searchsorted(starts, found, side="right") - 1).tolist()

    def _nearly(self, word: str) -> list[int]:
        """Words that are a letter added, lost, changed or swapped away, and those that begin so."""
        from rapidfuzz import process
        from rapidfuzz.distance import OSA

        slips = 1 if len(word) < 9 else 2
        whole = process.extract(word, self.words, scorer=OSA.distance, score_cutoff=slips, limit=20)
        first, last = self._beginning(word[:2]) if len(word) > 4 else (0, 0)
        beginnings = [other[: len(word)] for other in self.words[first:last]]
        begun = process.extract(word, beginnings, scorer=OSA.distance, score_cutoff=1, limit=20)
        return [at for _, _, at in whole] + [first + at for _, _, at in begun]


def index_of(places: Iterable[Place]) -> PlaceIndex:
    ranked = sorted(places, key=lambda place: (len(place.name), KINDS.index(place.kind), place))
    # For each word, twice the number of each place that has it, and one more if it is in the name.
    uses: defaultdict[str, list[int]] = defaultdict(list)
    for number, place in enumerate(ranked):
        named = set(fold(place.name))
        for word in named.union(fold(f"{place.detail} {place.other_names}")):
            uses[word].append(2 * number + (word in named))
    words = sorted(uses)
    coded = np.fromiter(chain.from_iterable(uses[word] for word in words), dtype=np.int32)
    texts = [json.dumps(place[:5], ensure_ascii=False).encode() for place in ranked]
    return PlaceIndex(
        words=words,
        starts=offsets(np.array([len(uses[word]) for word in words], dtype=np.int64)),
        postings=coded // 2,
        in_name=coded % 2 == 1,
        is_address=np.array([place.kind == "address" for place in ranked], dtype=bool),
        texts=b"".join(texts),
        text_starts=offsets(np.array([len(text) for text in texts], dtype=np.int64)),
    )


ARRAYS = ("starts", "postings", "in_name", "is_address", "text_starts")


def dump(index: PlaceIndex) -> bytes:
    """A compressed NumPy archive, with nothing pickled."""
    arrays = {name: getattr(index, name) for name in ARRAYS}
    arrays["words"] = np.frombuffer("\n".join(index.words).encode(), dtype=np.uint8)
    arrays["texts"] = np.frombuffer(index.texts, dtype=np.uint8)
    np.savez_compressed(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


def load(data: bytes) -> PlaceIndex:
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        words = arrays["words"].tobytes().decode().split()
        return PlaceIndex(
            words=words, texts=arrays["texts"].tobytes(), **{name: arrays[name] for name in ARRAYS}
        )
