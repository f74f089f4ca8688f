"""Single sign-on. django-allauth speaks OpenID Connect, and is imported only once somebody signs in this way."""

import logging
from collections.abc import Callable
from datetime import datetime, timedelta

from django.conf import settings
from django.contrib import auth
from django.core.exceptions import ValidationError
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_GET, require_http_methods

from accounts import identities
from accounts.identities import Person
from accounts.models import User
from frontend.signin.pages import provider_name, show, tell, user_with_password

logger = logging.getLogger(__name__)

PROVIDER_ID = "sso"
PENDING = "unlinked_sign_in"
LINK_WITHIN = timedelta(minutes=15)


@never_cache
@require_GET
def begin(request: HttpRequest) -> HttpResponse:
    _require_provider()
    from allauth.socialaccount.providers.openid_connect import views

    return _ask_provider(views.login, request)


@never_cache
@require_GET
def callback(request: HttpRequest, provider_id: str) -> HttpResponse:
    _require_provider()
    from allauth.socialaccount.providers.openid_connect import views

    return _ask_provider(views.callback, request)


def _require_provider() -> None:
    if not settings.OIDC_URL:
        raise Http404


def _ask_provider(view: Callable[[HttpRequest, str], HttpResponse], request: HttpRequest) -> HttpResponse:
    try:
        return view(request, PROVIDER_ID)
    # Its server is away, or its configuration lacks something.
    except (OSError, KeyError, ValueError) as error:
        return failed(request, error)


def failed(request: HttpRequest, cause: object) -> HttpResponse:
    logger.warning("Single sign-on failed: %.300r", cause)
    text = _("Signing in with {provider} did not work, or was cancelled. Please try again.")
    return tell(request, _("You are not signed in"), text.format(provider=provider_name()), 400)


def finish(request: HttpRequest, person: Person, onward: str) -> HttpResponse:
    """The provider has vouched for this person."""
    try:
        return _sign_in(request, identities.account_for(person, timezone.now()), onward)
    except identities.NoAddress:
        text = _("No e-mail address came from {provider}, so we cannot make your account.")
        return tell(request, _("You are not signed in"), text.format(provider=provider_name()), 403)
    except identities.AddressTaken:
        until = timezone.now() + LINK_WITHIN
        request.session[PENDING] = {"person": person._asdict(), "onward": onward, "until": until.isoformat()}
        return redirect("sso-link")


def _sign_in(request: HttpRequest, user: User, onward: str) -> HttpResponse:
    if not user.is_active:
        return tell(request, _("You are not signed in"), _("This account is suspended."), 403)
    auth.login(request, user)
    return redirect(onward)


@sensitive_post_parameters()
@require_http_methods(["GET", "POST"])
def link_page(request: HttpRequest) -> HttpResponse:
    """An account has this address, and either we or the provider lack proof of it. Its password is proof."""
    _require_provider()
    pending = request.session.get(PENDING)
    if pending is None or datetime.fromisoformat(pending["until"]) < timezone.now():
        return redirect("driver-app")
    person = Person(**pending["person"])
    errors = []
    if request.method == "POST":
        try:
            user = identities.link(user_with_password(request, person.email), person, timezone.now())
        except ValidationError as error:
            errors = error.messages
        else:
            del request.session[PENDING]
            return _sign_in(request, user, pending["onward"])
    about = _(
        "{email} already has an account. Give its password once, and from then on {provider} signs you in."
    )
    words = {
        "title": _("Link your account"),
        "about": about.format(email=person.email, provider=provider_name()),
        "password": _("Password"),
        "sign_in": _("Sign in"),
        "forgotten": _("Forgot your password?"),
    }
    return show(request, "link", status=400 if errors else 200, errors=errors, words=words)
