"""Cells as people write them: texts, numbers, counts, power, and yes or no."""

import math
import re
import unicodedata
from functools import lru_cache

from stations.imports import limits
from stations.imports.records import BadRow, Note

NOTHING = {"", "-", "--", "–", "—", "?", "n/a", "#n/a", "na", "n.a.", "k.a.", "nan", "null", "none", "\\n"}
NOTHING |= {"unknown", "inconnu", "unbekannt", "keine angabe", "non concerné", "not specified", "tbd"}
NOTHING |= {"<null>", "[]", "{}", "nil", "onbekend", "desconocido", "n.d.", "s/d"}
NOTHING |= {"não informado", "não informada", "sin datos", "no data", "unspecified", "non renseigné"}
YES = {"1", "true", "t", "yes", "y", "x", "ja", "j", "wahr", "oui", "vrai", "si", "sim", "verdadero", "vero"}
YES |= {"ano", "tak", "da", "evet", "kylla", "igen", "да", "是", "有"}
NO = {"0", "false", "f", "no", "n", "nein", "nee", "falsch", "non", "faux", "nao", "falso"}
NO |= {"ne", "nie", "nej", "nei", "ei", "nem", "нет", "否"}

CONTROL = re.compile("[\0-\x08\x0e-\x1f\x7f\u200b\u200e\u200f\u202a-\u202e\ufeff\ud800-\udfff]")
WIDE_MARKS = str.maketrans("−–－＋．，٫", "---+.,.")
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,3})?", re.IGNORECASE)
COUNTED = re.compile(r"(.+?) ?(x|spaces?|bays?|points?|ports?|places?|stalls?|plätze|stück|ladepunkte?)?")
POWER = re.compile(r"(\d+(?:[.,]\d+)*) ?([a-z×]*)")
# As in "22 000 W", but not in "Type 2 300 kW".
THOUSANDS = re.compile(r"(?<=\d)[ '’](?=\d{3}\b(?![.,\d]* ?k))")
KW_PER_UNIT = {"kw": 1, "kva": 1, "kwh": 1, "k": 1, "w": 0.001, "watt": 0.001, "va": 0.001, "mw": 1000}
KW_PER_UNIT |= {"kwac": 1, "kwdc": 1, "kws": 1, "kilowatt": 1, "kilowatts": 1, "watts": 0.001}
POWER_UNKNOWN = "could not be read, and is left unknown."
# No bay gives more, and no socket gives less in watts.
MOST_KW_WITHOUT_A_UNIT = 1300


def text(value: object) -> str:
    """One line, or "" for each of the ways in which files say that they do not know."""
    line = literal(value)
    return "" if line.lower() in NOTHING else line


def literal(value: object) -> str:
    if value is None or isinstance(value, dict):
        return ""
    if isinstance(value, list):
        return "; ".join(filter(None, (text(item) for item in value[:100] if not isinstance(item, list))))
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    line = str(value)[:2000]
    if not (line.isascii() and line.isprintable()):
        line = unicodedata.normalize("NFC", CONTROL.sub("", line))
    line = " ".join(line.split())
    if line.startswith(("'", '="')):
        # What keeps a spreadsheet from taking a cell for a formula or a number.
        line = re.sub(r"""^'(?=['=+\-@\d])|^="(.*)"$""", lambda match: match[1] or "", line)
    return line


@lru_cache(20_000)
def words(line: str) -> str:
    """Lower case with no accents or punctuation, so that spellings compare equal."""
    letters = unicodedata.normalize("NFKD", line.casefold())
    return re.sub(r"[\W_]+", " ", "".join(c for c in letters if not unicodedata.combining(c))).strip()


def pattern(source: str) -> re.Pattern[str]:
    """For searching what `words` gives. Line breaks and the spaces after them separate alternatives."""
    letters = unicodedata.normalize("NFKD", re.sub(r"\s*\n\s*", "|", source.strip()))
    return re.compile("".join(c for c in letters if not unicodedata.combining(c)))


def fold(heading: str) -> str:
    return words(heading[:200]).replace(" ", "")


def shown(value: object) -> str:
    line = text(value)
    return f"“{line[:60]}…”" if len(line) > 60 else f"“{line}”"


def number(value: object) -> float | None:
    line = text(value)
    if not line.isascii():
        line = line.translate(WIDE_MARKS)
    if not NUMBER.fullmatch(line):
        return None
    result = float(line.replace(",", "."))
    return result if math.isfinite(result) else None


def flag(value: object) -> bool | None:
    word = words(text(value))
    return True if word in YES else False if word in NO else None


def count(value: object) -> int | None:
    if not (match := COUNTED.fullmatch(text(value).lower())):
        return None
    amount = number(match[1])
    if amount is None or amount < 0 or not amount.is_integer():
        raise BadRow(f"{shown(value)} is not a number of spaces.")
    if amount > limits.SPACES_PER_RECORD:
        raise BadRow(
            f"{shown(value)} is more than the {limits.SPACES_PER_RECORD:,} spaces a record may have."
        )
    return int(amount)


def power(value: object, note: Note) -> float | None:
    """The highest power that a cell states, in kW."""
    kw, remark = _power(text(value).lower().replace("квт", "kw"))
    if remark:
        note(remark)
    return kw


@lru_cache(5000)
def _power(line: str) -> tuple[float | None, str]:
    line = line.replace("unknown", "").strip("[]' ,")
    # A class such as "over 40 kW" gives only a lower bound.
    if not line or re.search(r"\bover \d", line) or (plain := number(line)) == 0:
        return None, ""
    found = POWER.findall(THOUSANDS.sub("", line))
    if plain is not None and "e" in line:
        found = [(f"{plain:f}", "")]
    stated = [kw for digits, unit in found if unit in KW_PER_UNIT for kw in _amounts(digits, unit)]
    bare = [kw for digits, unit in found if not unit for kw in _amounts(digits, "kw")]
    # A number among words, as in "Level 2", is not a power.
    bare = [] if re.search(r"[^\W\d]{2}", re.sub(r"\b(ac|dc|max|up to|bis)\b", "", line)) else bare
    kw = max(stated or bare or [0])
    remark = ""
    if not stated and kw > MOST_KW_WITHOUT_A_UNIT:
        kw = kw / 1000
        remark = f"A power above {MOST_KW_WITHOUT_A_UNIT:,} with no unit was read as watts."
    if not 0.1 <= kw <= 5000 or line.startswith("-"):
        return None, f"The power {shown(line)} {POWER_UNKNOWN}"
    return round(kw, 3), remark


def _amounts(digits: str, unit: str) -> list[float]:
    if KW_PER_UNIT[unit] < 1 and re.fullmatch(r"\d{1,3}([.,]\d{3})+", digits):
        digits = re.sub("[.,]", "", digits)
    elif re.fullmatch(r"\d{1,3}(,\d{3}\.|\.\d{3},)\d+", digits):
        digits = re.sub("[.,]", "", digits, count=1)
    listed = digits.split(",") if len(re.findall("[.,]", digits)) > 1 else [digits]
    return [(number(part) or 0) * KW_PER_UNIT[unit] for part in listed]
