"""What the findings mean for drivers, in plain sentences."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from babel.lists import format_list
from django.utils.translation import get_language, gettext, to_locale
from django.utils.translation import gettext_lazy as _

from frontend.dashboard.measures import Text, number, percent
from frontend.wording import duration
from simulation.experiment.study import Difference, Estimate, Findings, Row
from simulation.experiment.tables import POLICY_NAMES

Verdict = Literal["better", "worse", "small", "unclear"]

# A difference under this share of the old value is too small to matter, however sure it is.
SMALLEST_CHANGE = 0.05
# Nor does a driver notice less than these, whatever share they are.
SMALLEST = {"m": 25, "s": 20}
# The same for a share of all drivers or of all energy, as a difference between the shares.
SMALLEST_SHARE = 0.01
# With spaces occupied for less of the time than this, a live map seldom fails a driver.
ROOMY = 0.6


class Outcome(NamedTuple):
    title: Text
    # The same, within a sentence.
    subject: Text
    unit: Literal["s", "m", "share"]
    better: Text
    worse: Text
    more_is_better: bool = False


OUTCOMES = {
    "gave_up": Outcome(
        _("Drivers who give up"),
        _("how many give up"),
        "share",
        _("Fewer drivers give up: %(new)s instead of %(old)s."),
        _("More drivers give up: %(new)s instead of %(old)s."),
    ),
    "search_time": Outcome(
        _("Time from asking to parking"),
        _("how soon they park"),
        "s",
        _("Drivers park sooner: after %(new)s instead of %(old)s."),
        _("Drivers park later: after %(new)s instead of %(old)s."),
    ),
    "driven_m": Outcome(
        _("Distance driven"),
        _("how far they drive"),
        "m",
        _("Each drives less: %(new)s instead of %(old)s."),
        _("Each drives farther: %(new)s instead of %(old)s."),
    ),
    "walk_m": Outcome(
        _("Walk from the space"),
        _("how far they walk"),
        "m",
        _("The walk from the space is shorter: %(new)s instead of %(old)s."),
        _("The walk from the space is longer: %(new)s instead of %(old)s."),
    ),
    "energy_share": Outcome(
        _("Wanted energy delivered"),
        _("how much energy they get"),
        "share",
        _("Cars get more of the energy that they want: %(new)s instead of %(old)s."),
        _("Cars get less of the energy that they want: %(new)s instead of %(old)s."),
        more_is_better=True,
    ),
}
# By whether anything is better, and whether anything is worse.
OF_EVPARK = {
    (True, False): _("Yes: drivers do better with EVPark."),
    (True, True): _("In part: with EVPark, drivers gain in some ways and lose in others."),
    (False, True): _("No: here drivers do worse with EVPark."),
    (False, False): _("EVPark makes no clear difference here."),
}
OF_SPACES = {
    (True, False): _("Yes: the new spaces help drivers."),
    (True, True): _("With the new spaces, drivers gain in some ways and lose in others."),
    (False, True): _("No: drivers do worse with the new spaces."),
    (False, False): _("The new spaces make no clear difference."),
}
OF_A_CHANGE = {
    (True, False): _("The change helps drivers."),
    (True, True): _("With the change, drivers gain in some ways and lose in others."),
    (False, True): _("Drivers do worse with the change."),
    (False, False): _("The change makes no clear difference."),
}


class Bar(NamedTuple):
    label: str
    value: str
    # A percentage of the longer bar, as text that no language's decimal comma gets into.
    width: str


class Finding(NamedTuple):
    title: str
    subject: str
    verdict: Verdict
    sentence: str
    likely: str
    bars: tuple[Bar, Bar]


class Conclusion(NamedTuple):
    compared: str
    headline: str
    sentences: list[str]
    findings: list[Finding]
    added: list[dict[str, Any]]


def conclusions_of(findings: Findings, length: Callable[[float], str]) -> list[Conclusion]:
    """Those about new spaces first. `length` writes metres."""
    ordered = sorted(findings["differences"], key=lambda difference: not difference["added"])
    return [_conclusion(findings, difference, length) for difference in ordered]


def verdict_of(outcome: Outcome, old: float, change: Estimate) -> Verdict:
    mean = change["mean"]
    smallest = (
        SMALLEST_SHARE if outcome.unit == "share" else max(SMALLEST_CHANGE * old, SMALLEST[outcome.unit])
    )
    if mean is None or change["ci95"] is None or abs(mean) <= change["ci95"]:
        return "unclear"
    if abs(mean) <= smallest:
        return "small"
    return "better" if (mean > 0) == outcome.more_is_better else "worse"


def _conclusion(findings: Findings, difference: Difference, length: Callable[[float], str]) -> Conclusion:
    new = findings["results"][difference["of"]]
    old = findings["results"][difference["against"]]
    if difference["added"]:
        headlines = OF_SPACES
        labels = gettext("Today"), gettext("With the new spaces")
    elif new["variant"]:
        headlines = OF_A_CHANGE
        labels = gettext("Unchanged"), new["variant"]
    else:
        headlines = OF_EVPARK
        labels = str(POLICY_NAMES[old["policy"]]), str(POLICY_NAMES[new["policy"]])
    found = [
        _finding(outcome, (old[name]["mean"], new[name]["mean"]), difference["amounts"][name], labels, length)
        for name, outcome in OUTCOMES.items()
        if old[name]["mean"] is not None and new[name]["mean"] is not None
    ]
    verdicts = {finding.verdict for finding in found}
    headline = str(headlines["better" in verdicts, "worse" in verdicts])
    sentences = [one.sentence for verdict in ("better", "worse") for one in found if one.verdict == verdict]
    if findings["seeds"] < 2:
        headline = gettext("One run cannot tell a real difference from chance.")
    elif unclear := [one.subject for one in found if not one.sentence]:
        listed = format_list(unclear, "or", to_locale(get_language() or "en"))
        sentences.append(gettext("There is no clear difference in %(list)s.") % {"list": listed})
    if (
        headlines is OF_EVPARK
        and "better" not in verdicts
        and (occupancy := old["occupancy"]["mean"]) < ROOMY
    ):
        words = gettext(
            "The spaces were in use %(share)s of the time. Reserving matters most where they are scarce."
        )
        sentences.append(words % {"share": percent(occupancy, 0)})
    return Conclusion(
        _compared(findings, new, old, difference), headline, sentences, found, difference["added"]
    )


def _compared(findings: Findings, new: Row, old: Row, difference: Difference) -> str:
    if new["variant"]:
        words = gettext("With the new spaces, against today") if difference["added"] else new["variant"]
    elif old["policy"] == "guidance":
        words = gettext("EVPark, against an app that shows free spaces on a live map")
    else:
        words = gettext("EVPark, against “%(policy)s”") % {"policy": POLICY_NAMES[old["policy"]]}
    if len({row["load"] for row in findings["results"] if not row["variant"]}) > 1:
        return gettext("%(compared)s, with demand at %(share)s of capacity") % {
            "compared": words,
            "share": percent(old["load"], 0),
        }
    return words


def _finding(
    outcome: Outcome,
    values: tuple[float, float],
    change: Estimate,
    labels: tuple[str, str],
    length: Callable[[float], str],
) -> Finding:
    forms: dict[str, Callable[[float], str]] = {"s": duration, "m": length, "share": percent}
    old, new = (
        Bar(label, forms[outcome.unit](value), f"{100 * value / (max(values) or 1):.1f}%")
        for label, value in zip(labels, values, strict=True)
    )
    verdict = verdict_of(outcome, values[0], change)
    if verdict != "unclear" and old.value == new.value:
        verdict = "small"
    sentence = {"better": outcome.better, "worse": outcome.worse}.get(verdict, "")
    likely = _likely(change, _points if outcome.unit == "share" else forms[outcome.unit])
    return Finding(
        str(outcome.title),
        str(outcome.subject),
        verdict,
        sentence % {"new": new.value, "old": old.value},
        likely,
        (old, new),
    )


def _points(share: float) -> str:
    return gettext("%(number)s points") % {"number": number(share * 100, 1)}


def _likely(change: Estimate, written: Callable[[float], str]) -> str:
    if change["mean"] is None or change["ci95"] is None:
        return ""
    low = change["mean"] - change["ci95"]
    high = change["mean"] + change["ci95"]
    if low == high == 0:
        return gettext("The same in every run.")
    if low < 0 < high:
        return gettext("Likely between %(less)s less and %(more)s more.") % {
            "less": written(-low),
            "more": written(high),
        }
    least, most = map(written, sorted((abs(low), abs(high))))
    words = (
        gettext("Likely %(least)s to %(most)s more.")
        if low >= 0
        else gettext("Likely %(least)s to %(most)s less.")
    )
    return words % {"least": least, "most": most}
