"""A column, as the first rows of a table show it."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from stations.imports import values
from stations.imports.records import Cells


@dataclass(eq=False)
class Column:
    key: str
    heading: str
    # Those that are filled.
    cells: list[object]
    rows: int

    @cached_property
    def words(self) -> str:
        """Of the heading, with "maxPowerKw" and "ports2" taken apart."""
        apart = re.sub(
            r"(?<=[a-z]{2})(?=[A-Z])|(?<=[^\W\d])(?=\d)|(?<=\d)(?=[^\W\d])", " ", self.heading[:200]
        )
        return values.words(apart.replace("#", " number "))

    @cached_property
    def texts(self) -> list[str]:
        return [line for line in map(values.text, self.cells) if line]

    @cached_property
    def numbers(self) -> list[float]:
        return [number for number in map(values.number, self.texts) if number is not None]

    def hints(self, hint: re.Pattern[str]) -> bool:
        return bool(hint.search(self.words))

    def share(self, test: Callable[[str], object]) -> float:
        """Of the filled cells."""
        passing = {line for line in set(self.texts) if test(line)}
        return sum(line in passing for line in self.texts) / max(1, len(self.texts))

    @property
    def filled(self) -> float:
        return len(self.texts) / max(1, self.rows)

    @property
    def variety(self) -> float:
        """1 if no value occurs twice."""
        return len(set(self.texts)) / max(1, len(self.texts))

    @property
    def is_numeric(self) -> bool:
        return len(self.numbers) >= 0.8 * len(self.texts) > 0

    @property
    def examples(self) -> str:
        different = list(dict.fromkeys(self.texts))[:3]
        line = " · ".join(different)
        return f"{line[:60]}…" if len(line) > 60 else line


def columns_of(headings: Mapping[str, str], rows: Iterable[Cells]) -> list[Column]:
    found = {key: Column(key, heading, [], 0) for key, heading in headings.items()}
    count = 0
    for cells in rows:
        count += 1
        for key, cell in cells.items():
            if key in found and cell is not None:
                found[key].cells.append(cell)
    for column in found.values():
        column.rows = count
    return list(found.values())
