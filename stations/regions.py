"""Which region a command or an import means."""

import re
from collections.abc import Callable

from django.utils.text import slugify

from stations.countries import customs_at
from stations.geo import Point
from stations.models import Region

FIRST_SLUG = "main"


def region_for_import(slug: str | None, point: Point, tell: Callable[[str], object] | None = None) -> Region:
    """The named region, else the only one. One that is missing is created, and `tell` hears what was assumed.

    Raises ValueError if the slug is not valid, or if it is needed to choose among several regions.
    """
    return find_region(slug) or _create(slug or FIRST_SLUG, point, tell)


def find_region(slug: str | None) -> Region | None:
    """The named region, else the only one, if it exists. Raises ValueError as `region_for_import` does."""
    if slug:
        if not re.fullmatch(r"[-\w]{1,50}", slug, re.ASCII):
            example = slugify(slug)[:50] or "old-town"
            raise ValueError(
                f"“{slug}” cannot name a region. Use up to 50 letters, digits and hyphens, such as {example}."
            )
        return Region.objects.filter(slug__iexact=slug).first()
    regions = list(Region.objects.order_by("slug"))
    if len(regions) > 1:
        names = ", ".join(region.slug for region in regions)
        raise ValueError(f"There are several regions ({names}). Choose one with --region.")
    return regions[0] if regions else None


def name_for(slug: str) -> str:
    return re.sub(r"[-_]+", " ", slug).title()


def _create(slug: str, point: Point, tell: Callable[[str], object] | None) -> Region:
    region, created = Region.objects.get_or_create(
        slug=slug, defaults={"name": name_for(slug), **customs_at(point)._asdict()}
    )
    if created and tell:
        tell(
            f"The region “{slug}” is new. From its position, assumed the time zone {region.timezone}, "
            f"the currency {region.currency} and {region.units} units. Change them in the admin."
        )
    return region
