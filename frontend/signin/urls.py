from django.urls import path

from frontend.signin import invitations, second_factor, sso

urlpatterns = [
    path("invitation/", invitations.invitation_page, name="invitation"),
    path("second-factor/", second_factor.page, name="second-factor"),
    path("sso/", sso.begin, name="sso"),
    # django-allauth finds its callback by this name and argument.
    path("sso/callback/", sso.callback, {"provider_id": sso.PROVIDER_ID}, name="openid_connect_callback"),
    path("sso/link/", sso.link_page, name="sso-link"),
]
