from django.urls import path

from accounts.api import recovery, signing_in
from core.api import reference

urlpatterns = [
    path("api/v1/schema/", reference.SchemaView.as_view(), name="api-schema"),
    path("api/v1/docs/", reference.ReferenceView.as_view(), name="api-docs"),
    path("api/v1/auth/signup/", signing_in.SignUpView.as_view()),
    path("api/v1/auth/token/", signing_in.TokenView.as_view()),
    path("api/v1/auth/tokens/", signing_in.TokensView.as_view()),
    path("api/v1/auth/tokens/<int:pk>/", signing_in.IssuedTokenView.as_view()),
    path("api/v1/auth/session/", signing_in.SessionView.as_view()),
    path("api/v1/auth/session/signup/", signing_in.SessionSignUpView.as_view()),
    path("api/v1/auth/password/", recovery.PasswordView.as_view()),
    path("api/v1/auth/reset/", recovery.ResetView.as_view()),
    path("api/v1/auth/reset/confirm/", recovery.ResetConfirmView.as_view()),
    path("api/v1/auth/confirm/", recovery.ConfirmView.as_view()),
    path("api/v1/auth/confirm/resend/", recovery.ResendView.as_view()),
]
