"""Names as a driver should see them."""

import re
from functools import lru_cache

# Short words that are not initials, as MIT or NE are.
SHORT_WORDS = frozenset(
    [
        "air",
        "and",
        "art",
        "ave",
        "bay",
        "big",
        "box",
        "bus",
        "car",
        "city",
        "ctr",
        "dam",
        "day",
        "dr",
        "east",
        "elm",
        "end",
        "eye",
        "fox",
        "gas",
        "gym",
        "hub",
        "ii",
        "inn",
        "jr",
        "key",
        "la",
        "law",
        "lot",
        "low",
        "ln",
        "mt",
        "new",
        "oak",
        "old",
        "one",
        "out",
        "own",
        "pay",
        "pl",
        "pkwy",
        "blvd",
        "bldg",
        "hwy",
        "rd",
        "red",
        "row",
        "run",
        "san",
        "sea",
        "six",
        "sky",
        "spa",
        "sq",
        "st",
        "sun",
        "ten",
        "the",
        "top",
        "two",
        "van",
        "via",
        "way",
        "zoo",
        "los",
        "las",
        "rue",
        "str",
        "sud",
        "dos",
        "das",
        "del",
        "des",
        "der",
        "die",
        "les",
        "av",
    ]
)
SMALL_WORDS = frozenset(
    ["of", "at", "in", "on", "to", "by", "and", "de", "du", "di", "da", "del", "am", "an", "im"]
)
RUN_TOGETHER = re.compile(r"^(CITY|TOWN|COUNTY|VILLAGE|STATE) ?OF(?!FICE)(?=[A-Z]{4})")
WORD = re.compile(r"[^\W_]+(?:['’][^\W_]+)?")


@lru_cache(1000)
def readable(name: str) -> str:
    """Without the repeats that come of joining an owner's name to a station's, and not all in capitals."""
    name = RUN_TOGETHER.sub(r"\1 OF ", " ".join(_without_repeats(name.split())))
    # Turkish has two kinds of I, which Python's lower case mixes up.
    if not name.isupper() or len(name) <= 5 or is_code(name) or re.search("[İĞŞ]", name):
        return name
    return WORD.sub(_cased, name)


def shared_name(names: list[str]) -> str:
    """Posts called "Town Hall 1" and "Town Hall 2" make the station "Town Hall"."""
    words = []
    for column in zip(*(name.split() for name in names), strict=False):
        if len(set(column)) > 1:
            break
        words.append(column[0])
    shared = " ".join(words).rstrip(" ,-–/#:|")
    return shared if len(shared) >= max(4, len(names[0]) / 2) else ""


def _without_repeats(words: list[str]) -> list[str]:
    """Only a name in capitals loses a single word, since Walla Walla and Baden Baden are meant."""
    folded = [word.casefold() for word in words]
    least = 1 if "".join(words).isupper() else 2
    for size in range(min(len(words) // 2, 8), least - 1, -1):
        for start in range(len(words) - 2 * size + 1):
            run = folded[start : start + size]
            if run == folded[start + size : start + 2 * size] and not "".join(run).isdigit():
                return _without_repeats(words[: start + size] + words[start + 2 * size :])
    return words


def is_code(name: str) -> bool:
    """Such as CEA-11470, which tells a driver nothing."""
    return " " not in name and sum(map(str.isdigit, name)) > 2 and name.isascii()


def _cased(match: re.Match[str]) -> str:
    word = match[0]
    lower = word.lower()
    if re.fullmatch(r"\d+(st|nd|rd|th)", lower) or (lower in SMALL_WORDS and match.start()):
        return lower
    if letters := re.fullmatch(r"([^\W\d]{4,})(\d+)", word):
        return f"{letters[1].capitalize()} {letters[2]}"
    is_initials = len(word) <= 3 or (word.isascii() and not re.search("[AEIOUY]", word))
    keep = (is_initials and lower not in SHORT_WORDS) or re.search(r"\d", word)
    return word if keep else word.capitalize()
