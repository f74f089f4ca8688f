"""Asking staff for a code before any page of theirs, and setting up the app that gives it."""

from collections.abc import Callable
from typing import cast
from urllib.parse import urlencode

from django.conf import settings
from django.contrib import messages
from django.contrib.admin.views.decorators import staff_member_required
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_http_methods

from accounts import second_factor
from accounts.models import SecondFactor, User
from core.errors import Refusal
from frontend.signin.pages import next_page, show, typed, user_with_password
from frontend.wording import refused

# tests/test_access.py fails if a password alone opens a page of staff that is not under one of these.
STAFF_PAGES = ("/admin/", "/dashboard/", "/technician/")
OPEN_PAGES = ("/admin/login/", "/admin/logout/")
NEW_SECRET = "new_second_factor"


class RequireCode:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        if request.path_info.startswith(STAFF_PAGES) and request.path_info not in OPEN_PAGES:
            user = request.user
            has_rights = isinstance(user, User) and (user.is_staff or user.is_superuser)
            if has_rights and second_factor.session_lacks_code(request, cast("User", user)):
                return redirect(f"/second-factor/?{urlencode({'next': request.get_full_path()})}")
        return self.get_response(request)


@staff_member_required
@sensitive_post_parameters()
@require_http_methods(["GET", "POST"])
def page(request: HttpRequest) -> HttpResponse:
    """Whoever has a factor gives a code before they can replace or remove it."""
    user = cast("User", request.user)
    factor = SecondFactor.objects.filter(user=user).first()
    if factor and second_factor.session_lacks_code(request, user):
        return _ask_for_code(request, user)
    if factor is None or "replace" in request.GET:
        return _set_up(request, user)
    return _manage(request, user, factor)


def _ask_for_code(request: HttpRequest, user: User) -> HttpResponse:
    errors = []
    if request.method == "POST":
        try:
            second_factor.note_code(
                request, second_factor.use_code(user, typed(request, "code"), timezone.now())
            )
            return redirect(next_page(request, "/admin/"))
        except Refusal as refusal:
            errors = [refused(refusal)]
    return show(request, "code", status=400 if errors else 200, errors=errors)


def _set_up(request: HttpRequest, user: User) -> HttpResponse:
    import segno

    secret = request.session.setdefault(NEW_SECRET, second_factor.new_secret())
    errors = []
    if request.method == "POST":
        try:
            _require_password(request, user)
            factor, codes = second_factor.enrol(user, secret, typed(request, "code"), timezone.now())
        except ValidationError as error:
            errors = error.messages
        except Refusal as refusal:
            errors = [refused(refusal)]
        else:
            del request.session[NEW_SECRET]
            second_factor.note_code(request, factor)
            return show(request, "recovery_codes", codes=codes, onward=next_page(request, "/admin/"))
    link = second_factor.setup_link(secret, user)
    return show(
        request,
        "set_up",
        status=400 if errors else 200,
        errors=errors,
        required=settings.REQUIRE_SECOND_FACTOR,
        link=link,
        picture=segno.make(link).svg_data_uri(scale=4, light="white"),
        secret=" ".join(secret[at : at + 4] for at in range(0, len(secret), 4)),
    )


def _manage(request: HttpRequest, user: User, factor: SecondFactor) -> HttpResponse:
    errors = []
    if request.method == "POST" and not settings.REQUIRE_SECOND_FACTOR:
        try:
            second_factor.use_code(user, typed(request, "code"), timezone.now()).delete()
            messages.success(request, _("Your second factor is turned off."))
            return redirect("admin:index")
        except Refusal as refusal:
            errors = [refused(refusal)]
    context = {"codes_left": len(factor.recovery_digests), "required": settings.REQUIRE_SECOND_FACTOR}
    return show(request, "manage", status=400 if errors else 200, errors=errors, **context)


def _require_password(request: HttpRequest, user: User) -> None:
    """Or whoever found a browser left open could make the account theirs."""
    if user.has_usable_password():
        user_with_password(request, user.email)
