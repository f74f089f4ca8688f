"""What a column's values look like."""

import re
from statistics import median

from stations.geo import Point
from stations.imports import descriptions, nested, positions, values
from stations.imports.availability import CARS, FOR_SOME_ONLY, OTHER_VEHICLES, known_access, known_status
from stations.imports.columns import hints
from stations.imports.columns.sample import Column
from stations.imports.hours import parse_hours
from stations.imports.plugs import connectors, names_a_plug, supply_in
from stations.imports.records import ignore

EVSE_ID = re.compile(
    r"[A-Z]{2}[*-][A-Z0-9]{3}[*-]E[A-Z0-9*-]+|[A-Z]{2}[A-Z0-9]{3}E\d[A-Z0-9*]{3,}", re.IGNORECASE
)
USUAL_KW = {2.3, 3, 3.3, 3.6, 3.7, 6.6, 7, 7.2, 7.4, 11, 20, 22, 24, 25, 30, 40, 43, 44, 50, 60, 75, 90, 100}
USUAL_KW |= {120, 125, 150, 160, 175, 180, 200, 240, 250, 300, 320, 350, 360, 400}
PLACEHOLDER = re.compile(r"(kml|placemark|point|feature)[_ ]?\d+|true|false", re.IGNORECASE)
ANYWHERE = Point(0, 0)
# No station has more as a rule. A car park's capacity, or a power, often does.
USUAL_MOST_SPACES = 20


def counts(column: Column) -> bool:
    """Small whole numbers that are not just a numbering of the rows."""
    whole = [number for number in column.numbers if number.is_integer() and 0 <= number <= 500]
    numbering = len(whole) > 7 and len(set(whole)) == len(whole)
    return len(whole) >= 0.8 * len(column.texts) > 0 and median(whole) <= USUAL_MOST_SPACES and not numbering


def usual_powers(column: Column) -> bool:
    """Numbers such as 7.4, 22 and 50, in kW or in watts."""
    stated = [number for number in column.numbers if number]
    usual = [number for number in stated if number in USUAL_KW or number / 1000 in USUAL_KW]
    return column.is_numeric and len(usual) >= 0.6 * len(stated) > 0 and max(usual) > 3


def powers_with_unit(column: Column) -> bool:
    """In a sentence, a power may be that of something else, such as a permit's limit."""
    return column.share(lambda line: len(line) <= 45 and descriptions.POWER.search(line)) >= 0.5


def powers(column: Column) -> bool:
    return column.share(lambda line: values.power(line, ignore)) >= 0.2


def plug_names(column: Column) -> bool:
    """With a heading about plugs, short codes such as T2 count too."""
    if column.hints(hints.PLUG):
        return column.share(lambda line: connectors(line, ANYWHERE, ignore)) >= 0.2
    return column.share(names_a_plug) >= 0.25


def supplies(column: Column) -> bool:
    if column.hints(hints.LEVEL) and column.hints(hints.COUNTED[1]) and set(column.numbers) <= {1, 2, 3}:
        return (
            column.share(
                lambda line: re.fullmatch(r"[123]([ ,&/and]+[123])*", line) or supply_in(line).current
            )
            >= 0.7
        )
    return (
        column.share(lambda line: len(line) < 40 and supply_in(line).current) >= 0.5
        and len(set(column.texts)) < 30
    )


def equipment(column: Column) -> bool:
    """Lists of charge points or connectors."""
    lists = [cell for cell in column.cells[:50] if isinstance(cell, list | str)]
    items = [item for cell in lists for item in nested.objects_in(cell)[:5]]
    if nested.OF_POINTS.search(column.key) or nested.OF_CONNECTORS.search(column.key):
        return bool(items)
    return any(nested.plug_of(item, ANYWHERE, ignore).connectors for item in items)


def evse_ids(column: Column) -> bool:
    return column.share(EVSE_ID.fullmatch) >= 0.7


def prose(column: Column) -> bool:
    """Words for people: no numbers, positions, links or codes."""

    def is_words(line: str) -> bool:
        is_code = re.match(r"https?:|www\.|[{\[]|\S+@\S+$|[\dA-Fa-f-]{20,}$|\d{4}-\d\d-\d\d", line)
        return not is_code and bool(re.search(r"[^\W\d_]{2}", line)) and not positions.WKT.match(line)

    return column.share(is_words) >= 0.7 and column.share(lambda line: values.flag(line) is not None) < 0.5


def names(column: Column) -> bool:
    """A few words in nearly every row, and seldom the same."""
    phrases = column.share(lambda line: " " in line and len(line) < 70)
    return prose(column) and column.variety > 0.7 and column.filled > 0.7 and phrases > 0.6


def varied_prose(column: Column) -> bool:
    return prose(column) and column.variety > 0.15 and column.filled > 0.3


def short(column: Column) -> bool:
    return column.share(lambda line: len(line) < 70) > 0.8


def placeholders(column: Column) -> bool:
    """What a map program calls features that have no name."""
    return column.share(PLACEHOLDER.fullmatch) >= 0.9


def links(column: Column) -> bool:
    return column.share(lambda line: line.startswith("http")) >= 0.5


def flags(column: Column) -> bool:
    return column.share(lambda line: values.flag(line) is not None) >= 0.8


def unique(column: Column) -> bool:
    return column.variety == 1 and column.filled > 0.9


def few_kinds(column: Column) -> bool:
    return len(set(column.texts)) <= 12


def postcodes(column: Column) -> bool:
    return column.share(lambda line: len(line) < 11) > 0.9


def house_numbers(column: Column) -> bool:
    return streets(column) and column.share(lambda line: re.search(r"\d", line)) > 0.5


def restrictions(column: Column) -> bool:
    return _some_say(column, FOR_SOME_ONLY)


def cars(column: Column) -> bool:
    return _some_say(column, CARS)


def other_vehicles(column: Column) -> bool:
    return _some_say(column, OTHER_VEHICLES)


def _some_say(column: Column, words: re.Pattern[str]) -> bool:
    return column.share(lambda line: words.search(values.words(line))) > 0


def streets(column: Column) -> bool:
    return column.share(lambda line: len(line) < 150 and hints.STREET_WORDS.search(values.words(line))) >= 0.5


def access_words(column: Column) -> bool:
    return column.share(lambda line: len(line) < 60 and known_access(line) is not None) >= 0.7


def status_words(column: Column) -> bool:
    return (
        prose(column) and column.share(lambda line: len(line) < 40 and known_status(line) is not None) >= 0.7
    )


def times_of_day(column: Column) -> bool:
    return column.share(re.compile(r"\d\d?:\d\d(:00)?").fullmatch) >= 0.9


def opening_hours(column: Column) -> bool:
    return column.share(lambda line: parse_hours(line) is not None) >= 0.4
