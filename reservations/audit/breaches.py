from dataclasses import dataclass
from enum import StrEnum


class Rule(StrEnum):
    """The ways to break the promise, by the names that `audit` prints."""

    PROMISED_TWICE = "promised_twice"
    TAKEN_AWAY = "taken_away"
    EARLY_LAPSE = "early_lapse"
    WORSE_MOVE = "worse_move"
    NO_CONSENT = "no_consent"
    UNFAIR = "unfair"
    NO_INCIDENT = "no_incident"
    NOT_FIRST = "not_first"
    LINE_JUMPED = "line_jumped"
    OVERBOOKED = "overbooked"
    MISMATCH = "mismatch"
    BOOKS = "books"


@dataclass(frozen=True)
class Breach:
    rule: Rule
    message: str

    def __str__(self) -> str:
        return f"{self.rule}: {self.message}"
