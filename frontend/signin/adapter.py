"""Where django-allauth hands over. It checks the provider's answer, and the accounts stay ours."""

from typing import Any

from allauth.core.exceptions import ImmediateHttpResponse
from allauth.socialaccount.adapter import DefaultSocialAccountAdapter
from allauth.socialaccount.models import SocialApp, SocialLogin
from django.conf import settings
from django.http import HttpRequest

from accounts.identities import person_in
from frontend.signin import sso


class Adapter(DefaultSocialAccountAdapter):
    def list_apps(
        self, request: HttpRequest, provider: str | None = None, client_id: str | None = None
    ) -> list[SocialApp]:
        options = {"server_url": settings.OIDC_URL, "scope": settings.OIDC_SCOPES, "oauth_pkce_enabled": True}
        app = SocialApp(
            provider="openid_connect",
            provider_id=sso.PROVIDER_ID,
            client_id=settings.OIDC_CLIENT_ID,
            secret=settings.OIDC_CLIENT_SECRET,
            settings=options,
        )
        return [app]

    def is_open_for_signup(self, request: HttpRequest, sociallogin: SocialLogin) -> bool:
        return False

    def pre_social_login(self, request: HttpRequest, sociallogin: SocialLogin) -> None:
        claims = sociallogin.account.extra_data
        person = person_in(claims.get("id_token", {}), claims.get("userinfo", {}))
        # allauth has checked that the page is ours.
        raise ImmediateHttpResponse(sso.finish(request, person, sociallogin.state.get("next") or "/"))

    def on_authentication_error(
        self,
        request: HttpRequest,
        provider: Any,
        error: str | None = None,
        exception: Exception | None = None,
        extra_context: Any = None,
    ) -> None:
        raise ImmediateHttpResponse(sso.failed(request, exception or request.GET.get("error", "stale state")))
