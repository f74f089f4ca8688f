"""The page that an invitation's link opens. Only its buttons accept, since mail scanners open links too."""

from django.conf import settings
from django.contrib import auth
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.db import IntegrityError, transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_http_methods

from accounts import mail
from accounts.models import Role, User
from core.errors import Refusal
from frontend.signin.pages import provider_name, show, tell, typed, user_with_password
from frontend.wording import refused
from stations import invitations
from stations.models import Invitation


@sensitive_post_parameters()
@require_http_methods(["GET", "HEAD", "POST"])
def invitation_page(request: HttpRequest) -> HttpResponse:
    invitation = invitations.find_invitation(request.GET.get("token", ""), timezone.now())
    if invitation is None:
        title = _("This invitation no longer works")
        return tell(request, title, _("It has been used, withdrawn or is too old. Ask for a new one."), 404)
    errors = []
    if request.method == "POST":
        try:
            return _accept(request, invitation)
        except ValidationError as error:
            errors = error.messages
        except Refusal as refusal:
            errors = [refused(refusal)]
    user = request.user if isinstance(request.user, User) else None
    return show(
        request,
        "invitation",
        status=400 if errors else 200,
        errors=errors,
        invitation=invitation,
        may_accept=user and (invitation.group or invitations.is_addressed_to(invitation, user)),
        is_new=not User.objects.with_address(invitation.email).exists(),
        words=_words(invitation, user),
    )


def _accept(request: HttpRequest, invitation: Invitation) -> HttpResponse:
    way = request.POST.get("way")
    user = request.user if way == "signed_in" else None
    if way != "new" and not isinstance(user, User):
        user = user_with_password(request, typed(request, "email"))
    with transaction.atomic():
        account = user if isinstance(user, User) else _new_account(request, invitation)
        invitations.accept(invitation, account, timezone.now())
    if account != request.user:
        auth.login(request, account)
    if invitation.group:
        title = _("You are in the group {group}").format(group=invitation.group)
        return tell(request, title, _("Its charging spaces are on your map whenever you are signed in."))
    return redirect("technician:health" if invitation.role == Role.TECHNICIAN else "admin:index")


def _new_account(request: HttpRequest, invitation: Invitation) -> User:
    """Never a new password for an account that exists, since staff may have seen this link."""
    password = typed(request, "new_password")
    validate_password(password)
    unproven = settings.MAIL_CONFIGURED and not invitation.mailed
    try:
        user = User.objects.create_user(invitation.email, password, must_confirm_email=unproven)
    except IntegrityError:
        raise ValidationError(_("This address already has an account. Sign in with it.")) from None
    if unproven:
        mail.send_confirmation(user)
    return user


def _words(invitation: Invitation, user: User | None) -> dict[str, str]:
    if invitation.group:
        title = _("Join {group}").format(group=invitation.group)
        about = _("Members can reserve this group's charging spaces in {region}.")
    else:
        title = _("Join the staff as {role}").format(role=invitation.role)
        about = _("You are invited to help run EVPark in {region}.")
    return {
        "title": title,
        "about": about.format(region=invitation.region),
        "accept": _("Accept as {email}").format(email=user),
        "provider": provider_name() and _("Sign in with {provider}").format(provider=provider_name()),
        "email": _("E-mail address"),
        "password": _("Password"),
        "new_password": _("Password, at least 8 characters"),
        "create": _("Create account and accept"),
        "have_account": _("Use another account") if user else _("I have an account"),
        "sign_in": _("Sign in and accept"),
        "forgotten": _("Forgot your password?"),
    }
