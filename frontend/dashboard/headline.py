"""The six figures that say how a region is doing, each against an earlier period."""

from typing import NamedTuple

from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from frontend.dashboard.figures import Figures, Sums
from frontend.dashboard.measures import MEASURES, number, percent

MORE_IS_BETTER = {
    "parked": True,
    "wait": False,
    "energy_kwh": True,
    "revenue": True,
    "out_of_order": False,
    "blocked_s": False,
}
# A smaller change than this is everyday variation, and is called neither better nor worse.
NOTABLE = 0.03


class Tile(NamedTuple):
    name: str
    title: str
    about: str
    value: str
    before: str = ""
    change: str = ""
    # "good", "bad", or "" for neither.
    tone: str = ""


def tiles_of(figures: Figures, earlier: Figures | None, currency: str) -> list[Tile]:
    values = figures.total.values()
    before = earlier.total.values() if earlier else {}
    tiles = []
    for name in MORE_IS_BETTER:
        measure = MEASURES[name]
        tile = Tile(name, str(measure.title), str(measure.about), measure.written(values[name], currency))
        if values[name] is not None and before.get(name) is not None:
            written = measure.written(before[name], currency)
            # Two figures that read the same have not changed, whatever their further digits say.
            old = values[name] if written == tile.value else before[name]
            change, tone = _change(float(values[name]), float(old), MORE_IS_BETTER[name])
            tile = tile._replace(before=written, change=change, tone=tone)
        tiles.append(tile)
    return tiles


def _change(value: float, before: float, more_is_better: bool) -> tuple[str, str]:
    if abs(value - before) <= NOTABLE * abs(before):
        return _("About the same"), ""
    rose = value > before
    tone = "good" if rose == more_is_better else "bad"
    if before <= 0:
        return _("Up") if rose else _("Down"), tone
    if value >= 2 * before:
        return _("%(times)s times as much") % {"times": number(value / before, 1)}, tone
    words = _("Up %(share)s") if rose else _("Down %(share)s")
    return words % {"share": percent(abs(value / before - 1), 0)}, tone


def summary_of(total: Sums, tiles: list[Tile]) -> list[str]:
    """The page's answer, in a few sentences."""
    sentences = []
    if total.requests:
        asked = ngettext(
            "%(count)s driver asked for a space.", "%(count)s drivers asked for a space.", total.requests
        )
        shares = {
            "served": percent(total.parked / total.requests, 0),
            "unmet": percent(total.unmet / total.requests, 0),
        }
        sentences.append(asked % {"count": number(total.requests)})
        sentences.append(_("%(served)s parked, and %(unmet)s found no space.") % shares)
    for tone, words in (
        ("good", _("Better than before: %(figures)s.")),
        ("bad", _("Worse than before: %(figures)s.")),
    ):
        if titles := [tile.title for tile in tiles if tile.tone == tone]:
            sentences.append(words % {"figures": ", ".join(titles)})
    return sentences
