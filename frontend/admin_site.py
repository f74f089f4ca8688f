"""The admin site. It is outside `frontend.admin`, which needs the site in order to be imported."""

from typing import Any

from django.conf import settings
from django.contrib import admin
from django.contrib.admin.apps import SimpleAdminConfig
from django.http import HttpRequest
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from frontend.languages.model_words import translate_models

FIRST_APPS = ["stations", "reservations", "payments", "allocation", "devices", "feeds", "accounts"]
FIRST_MODELS = ["Region", "Station", "Space", "Tariff", "Closure", "StationImport", "Incident", "Request"]


def _rank(name: str, first: list[str]) -> int:
    return first.index(name) if name in first else len(first)


class Site(admin.AdminSite):
    site_header = site_title = "EVPark"
    index_title = _("Administration")
    site_url = ""

    def each_context(self, request: HttpRequest) -> dict[str, Any]:
        provider = settings.OIDC_URL and (settings.OIDC_NAME or gettext("your organisation"))
        return super().each_context(request) | {"sso_provider": provider}

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> list[Any]:
        apps = super().get_app_list(request, app_label)
        for app in apps:
            app["models"].sort(key=lambda model: _rank(model["object_name"], FIRST_MODELS))
        return sorted(apps, key=lambda app: _rank(app["app_label"], FIRST_APPS))


class SiteConfig(SimpleAdminConfig):
    default_site = "frontend.admin_site.Site"

    def ready(self) -> None:
        super().ready()
        translate_models()
