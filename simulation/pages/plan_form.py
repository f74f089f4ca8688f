"""A plan as the page's address holds it, so that it can be bookmarked and sent on."""

from typing import Any

from django import forms
from django.http import QueryDict
from django.utils.translation import gettext_lazy as _

from simulation.planning.sites import POST_KW, POWERS, NewSpaces
from stations.geo import Point

MOST_SPACES = 200
MOST_SITES = 100
MOST_AT_A_SITE = 100
USUAL_BUDGET = 10
FIRST_SPACES = 2
COLUMNS = ("at", "spaces", "kw")


class PointField(forms.Field):
    def to_python(self, value: Any) -> Point | None:
        if not value:
            return None
        try:
            lat, lon = map(float, value.split(","))
            if abs(lat) <= 90 and abs(lon) <= 180:
                return Point(round(lat, 6), round(lon, 6))
        except ValueError:
            pass
        raise forms.ValidationError(_("Give a place as a latitude and a longitude, such as 52.5163,13.3777."))


class SiteForm(forms.Form):
    at = PointField()
    spaces = forms.IntegerField(label=_("Spaces"), min_value=1, max_value=MOST_AT_A_SITE)
    kw = forms.TypedChoiceField(label=_("Power"), choices=[(kw, kw) for kw in POWERS], coerce=int)


class PlanForm(forms.Form):
    """The sites, and at most one thing to do to them."""

    budget = forms.IntegerField(label=_("New spaces"), required=False, min_value=1, max_value=MOST_SPACES)
    propose = forms.BooleanField(required=False)
    add = PointField(required=False)
    remove = forms.IntegerField(required=False, min_value=0)

    data: QueryDict

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        data["budget"] = data.get("budget") or USUAL_BUDGET
        sites = [site for k, site in enumerate(self._sites()) if k != data.get("remove")]
        if point := data.get("add"):
            sites = _with_more_at(point, sites)
        if len(sites) > MOST_SITES:
            raise forms.ValidationError(_("A plan has at most %(most)s sites."), params={"most": MOST_SITES})
        return data | {"sites": sites}

    def _sites(self) -> list[NewSpaces]:
        columns = [self.data.getlist(name) for name in COLUMNS]
        if len(set(map(len, columns))) > 1:
            raise forms.ValidationError(_("Each site needs a place, a number of spaces and a power."))
        sites = []
        for row in zip(*columns, strict=True):
            form = SiteForm(dict(zip(COLUMNS, row, strict=True)))
            if not form.is_valid():
                raise forms.ValidationError(
                    [f"{field.label}: {error}" for field in form for error in field.errors]
                )
            sites.append(NewSpaces(*(form.cleaned_data[name] for name in COLUMNS)))
        return sites


def _with_more_at(point: Point, sites: list[NewSpaces]) -> list[NewSpaces]:
    for k, site in enumerate(sites):
        if site.point == point:
            larger = site._replace(spaces=min(site.spaces + FIRST_SPACES, MOST_AT_A_SITE))
            return [*sites[:k], larger, *sites[k + 1 :]]
    return [*sites, NewSpaces(point, FIRST_SPACES, POST_KW)]


def written(point: Point) -> str:
    return f"{point.lat:.6f},{point.lon:.6f}"


def query_with(query: QueryDict, sites: list[NewSpaces]) -> str:
    """The same address, with these sites and nothing left to do."""
    query = query.copy()
    for name in ("propose", "add", "remove"):
        query.pop(name, None)
    query.setlist("at", [written(site.point) for site in sites])
    query.setlist("spaces", [str(site.spaces) for site in sites])
    query.setlist("kw", [f"{site.kw:g}" for site in sites])
    return query.urlencode(safe=",")
