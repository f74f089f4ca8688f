"""What these pages share."""

from typing import Any

from django.conf import settings
from django.contrib import auth
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.cache import add_never_cache_headers
from django.utils.http import url_has_allowed_host_and_scheme
from django.utils.translation import get_language
from django.utils.translation import gettext as _

from accounts.models import User


def show(request: HttpRequest, template: str, *, status: int = 200, **context: Any) -> HttpResponse:
    """Never kept by the browser, since some show a secret."""
    response = render(
        request, f"signin/{template}.html", {"language": get_language(), **context}, status=status
    )
    add_never_cache_headers(response)
    return response


def tell(request: HttpRequest, title: str, text: str, status: int = 200) -> HttpResponse:
    return show(request, "message", status=status, title=title, text=text, onward=_("Open the app"))


def typed(request: HttpRequest, name: str) -> str:
    return request.POST.get(name, "").replace("\0", "")[:1024]


def next_page(request: HttpRequest, default: str) -> str:
    """Only ever one of our own."""
    asked = request.GET.get("next", "")
    return asked if asked.startswith("/") and url_has_allowed_host_and_scheme(asked, None) else default


def user_with_password(request: HttpRequest, email: str) -> User:
    """Guesses are limited as at any other sign-in."""
    user = auth.authenticate(request, email=email, password=typed(request, "password"))
    if not isinstance(user, User):
        raise ValidationError(_("The e-mail address or the password is wrong."))
    return user


def provider_name() -> str:
    """Empty where there is no single sign-on."""
    return (settings.OIDC_NAME or _("your organisation")) if settings.OIDC_URL else ""
