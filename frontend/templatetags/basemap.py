from django import template
from django.conf import settings
from django.utils.html import json_script
from django.utils.translation import gettext as _

from stations.models import Region

register = template.Library()


@register.simple_tag
def basemap_settings() -> str:
    generated = Region.objects.filter(generated=True).values_list("slug", flat=True)
    values = {
        "tiles": settings.TILE_URL,
        "credit": settings.TILE_CREDIT,
        "generated": list(generated),
        "generatedLabel": _("Generated town"),
    }
    return json_script(values, "basemap-settings")
