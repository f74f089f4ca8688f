"""The driver's app and the public sign. Neither page holds anything of a person's, so both may be stored."""

import json
from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.templatetags.static import static
from django.utils.translation import get_language_from_request
from django.utils.translation import gettext as _
from django.views.decorators.cache import cache_control
from django.views.decorators.http import require_safe

from frontend.driver.release import WORKER, current_release, source_of
from frontend.languages.scripts import script_catalogue
from frontend.signin.pages import provider_name
from notifications import push
from stations.equipment import CONNECTORS, SIZES


def _page(request: HttpRequest, template: str, **config: Any) -> HttpResponse:
    language = get_language_from_request(request)
    context = {
        "language": language,
        "catalogue": script_catalogue("driver", language),
        "config": config,
        "modules": current_release().modules,
        "description": _description(),
        "needs_scripts": _("This page needs JavaScript."),
    }
    return render(request, template, context)


def _description() -> str:
    return _("A charging space of your own, held until you arrive.")


@require_safe
@cache_control(no_cache=True)
def app(request: HttpRequest) -> HttpResponse:
    version = current_release().version
    response = _page(
        request,
        "driver/app.html",
        release=version,
        demo=settings.DEMO,
        payments=bool(settings.STRIPE_KEY),
        provider=provider_name(),
        pushKey=push.public_key(),
        languages=settings.LANGUAGES,
        connectors=CONNECTORS,
        sizes=SIZES,
    )
    response["EVPark-Release"] = version
    return response


@require_safe
def sign(request: HttpRequest) -> HttpResponse:
    return _page(request, "sign/sign.html", demo=settings.DEMO)


@require_safe
@cache_control(no_cache=True)
def service_worker(request: HttpRequest) -> HttpResponse:
    """Its bytes change with every release, which is how a browser learns of one."""
    release = current_release()
    facts = json.dumps({"version": release.version, "files": release.files})
    return HttpResponse(f"const RELEASE = {facts};\n".encode() + source_of(WORKER), "text/javascript")


@require_safe
def manifest(request: HttpRequest) -> HttpResponse:
    icons = [
        {"src": static(f"driver/icon-{size}.png"), "sizes": f"{size}x{size}", "purpose": purpose}
        for size in (192, 512)
        for purpose in ("any", "maskable")
    ]
    content = {
        "id": "/",
        "name": "EVPark",
        "description": _description(),
        "lang": get_language_from_request(request),
        "start_url": "/",
        "display": "standalone",
        "background_color": "#06784f",
        "theme_color": "#06784f",
        "icons": icons,
    }
    return JsonResponse(content, content_type="application/manifest+json")
