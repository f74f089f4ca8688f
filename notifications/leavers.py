"""Telling drivers that they are no longer in a group."""

from collections.abc import Collection

from django.conf import settings
from django.utils import translation
from django.utils.translation import gettext as _

from accounts import mail
from accounts.models import User
from accounts.signals import user_addressed
from notifications.models import PushSubscription


def tell_leavers(name: str, user_ids: Collection[int]) -> None:
    """In the language of the browser that they last had notified, which is all that we know of theirs."""
    browsers = PushSubscription.objects.filter(user__in=user_ids).order_by("renewed_at")
    languages = dict(browsers.values_list("user", "language"))
    for user in User.objects.filter(pk__in=user_ids, is_active=True):
        with translation.override(languages.get(user.pk, settings.LANGUAGE_CODE)):
            title = _("You are no longer in the group {group}.").format(group=" ".join(name.split()))
            body = _("You can finish a stay that has begun, but your bookings of its spaces have ended.")
            rejoin = _("If you joined through single sign-on, signing in again may bring you back.")
        if user.pk in languages:
            user_addressed.send_robust(None, user_id=user.pk, title=title, body=body)
        if settings.MAIL_CONFIGURED:
            mail.send(user, title, f"{title} {body} {rejoin if settings.OIDC_URL else ''}".strip() + "\n")
