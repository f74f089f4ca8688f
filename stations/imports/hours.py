"""Opening hours, from the forms that leave no doubt, and back into OpenStreetMap's form."""

import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import time
from functools import lru_cache

from stations.weekly import Period

DAYS = ("Mo", "Tu", "We", "Th", "Fr", "Sa", "Su")
DAY_NAMES = {
    name: day
    for day, names in enumerate(
        [
            "m mo mon monday montag lun lundi",
            "tu tue tues tuesday di dienstag mar mardi",
            "we wed wednesday mi mittwoch mer mercredi",
            "th thu thur thurs thursday do donnerstag jeu jeudi",
            "f fr fri friday freitag ven vendredi",
            "sa sat saturday samstag sam samedi",
            "su sun sunday so sonntag dim dimanche",
        ]
    )
    for name in names.split()
}
MIDNIGHT = time(0)

DAY = rf"\b(?:{'|'.join(DAY_NAMES)})\b"
DAY_LIST = rf"(?:daily|{DAY}(?:-{DAY})?(?:, ?{DAY}(?:-{DAY})?)*)"
CLOCK = r"(?:\d{1,2}(?::\d\d)? ?[ap]m|\d{1,2}:\d\d(?::00)?|\d{1,2}h(?:\d\d)?)"
TIMES = rf"(?:off|closed|24 hours|{CLOCK}-{CLOCK}(?:, ?{CLOCK}-{CLOCK})*)"
RULES = [
    re.compile(rf"(?P<days>{DAY_LIST}):? ?(?P<times>{TIMES})(?P<end>$|[;,] ?)"),
    re.compile(rf"(?P<times>{TIMES})(?: (?P<days>{DAY_LIST}))?(?P<end>$|[;,] ?)"),
]
ALWAYS = re.compile(
    r"247$|24/7|24 ?h(ours|rs)?( daily\b|$)|24 ?h?/24( ?(et|-|,)? ?7 ?j?/7( jours)?)?$|7j/7 24h/24"
)
EXCEPTION = re.compile(rf"\b(off|closed|except)\b|{DAY}:? ?{CLOCK}-{CLOCK}")


@lru_cache(5000)
def parse_hours(line: str) -> tuple[Period, ...] | None:
    """No periods means always open. None means that the text is not understood in full."""
    line = re.sub(r" ?(?:[-–]|\bto\b|\bbis\b) ?", "-", line.lower().replace(" uhr", "")).rstrip(".; ")
    line = line.removeprefix("open ")
    if ALWAYS.match(line) and not EXCEPTION.search(line):
        return ()
    line = line.replace("24/7", "24 hours")
    week: dict[int, list[tuple[time, time]]] = {}
    at = 0
    replaces = True
    while at < len(line):
        rule = RULES[0].match(line, at) or RULES[1].match(line, at)
        if not rule or (spans := _spans(rule["times"])) is None:
            return None
        if week and not rule["days"] and len(week) < len(DAYS):
            return None  # More times for the days before, or for every day.
        for day in _days(rule["days"] or "daily"):
            week[day] = spans if replaces or not spans else week.get(day, []) + spans
        # As in OpenStreetMap, a rule after a semicolon replaces earlier ones for the days that it names.
        at = rule.end()
        replaces = rule["end"].startswith(";") and bool(_next_names_days(line, rule.end()))
    return (
        weekly((day, *span) for day, spans in week.items() for span in spans) if any(week.values()) else None
    )


def _next_names_days(line: str, at: int) -> str | None:
    rule = RULES[0].match(line, at) or RULES[1].match(line, at)
    return rule["days"] if rule else None


def weekly(spans: Iterable[tuple[int, time, time]]) -> tuple[Period, ...]:
    """One form for the same hours, however they were listed."""
    days = defaultdict(set)
    for day, starts, ends in spans:
        days[starts, ends].add(day)
    if len(days.get((MIDNIGHT, MIDNIGHT), ())) == 7:
        return ()
    return tuple(sorted(Period(tuple(sorted(on)), *span) for span, on in days.items()))


def write_hours(periods: Iterable[Period]) -> str:
    spans = defaultdict(list)
    for period in sorted(periods, key=lambda period: period.starts):
        for day in period.days:
            spans[day].append(f"{period.starts:%H:%M}-{period.ends:%H:%M}".replace("-00:00", "-24:00"))
    days = defaultdict(list)
    for day in sorted(spans):
        days[",".join(spans[day])].append(DAYS[day])
    return "; ".join(f"{','.join(names)} {times}" for times, names in days.items()) or "24/7"


def _days(listed: str) -> list[int]:
    days = []
    for part in listed.replace("daily", "mo-su").split(","):
        first, last = (DAY_NAMES[part.strip().split("-")[end]] for end in (0, -1))
        days += [(first + step) % 7 for step in range((last - first) % 7 + 1)]
    return days


def _spans(listed: str) -> list[tuple[time, time]] | None:
    if listed in ("off", "closed"):
        return []
    spans = []
    for part in listed.replace("24 hours", "00:00-24:00").split(","):
        opens, closes = part.strip().split("-")
        starts = _clock(opens)
        ends = _clock(closes)
        if starts is None or ends is None or opens.endswith("m") != closes.endswith("m"):
            return None
        # "9:00-5:00" may end in the afternoon or on the next morning.
        if ends <= starts and re.fullmatch(r"[1-9]:\d\d", closes):
            return None
        spans.append((starts, MIDNIGHT if ends == time(23, 59) else ends))
    return spans


def _clock(written: str) -> time | None:
    hour, minute = [*map(int, re.findall(r"\d+", written)), 0][:2]
    if written.endswith("m"):
        hour = hour % 12 + 12 * written.endswith("pm") if hour <= 12 else 99
    return time(hour % 24, minute) if minute < 60 and hour * 60 + minute <= 24 * 60 else None
