"""Asking a driver to see to a payment, once when it fails and once when that stops their requests."""

from datetime import datetime

from django.conf import settings
from django.utils import translation
from django.utils.translation import gettext as _

from accounts import mail
from accounts.signals import user_addressed
from payments.balances import chargeable_debts
from payments.models import Payer, Problem
from stations.money import written

PAGE = "payments=1"


def tell_driver(payer: Payer, now: datetime) -> None:
    news = "blocked" if payer.is_blocked(now) else payer.problem
    if not news or news == payer.told or payer.user is None:
        return
    with translation.override(payer.language or settings.LANGUAGE_CODE):
        title = _("Please see to a payment")
        body = _explanation(payer, now)
    user_addressed.send_robust(None, user_id=payer.user.pk, title=title, body=body)
    if settings.MAIL_CONFIGURED:
        mail.send(payer.user, title, f"{body}\n\n{mail.link(PAGE)}\n")
    payer.change(told=news)


def _explanation(payer: Payer, now: datetime) -> str:
    assert payer.blocked_at
    debts = chargeable_debts(payer, now)
    amount = ", ".join(f"{written(debt.amount, debt.currency)} {debt.currency}" for debt in debts)
    causes: dict[str, str] = {
        Problem.DECLINED: _("Your card was declined for {amount}. Try it again, or save another."),
        Problem.AUTHENTICATION: _("Your bank wants you to confirm a payment of {amount}."),
        Problem.NO_CARD: _("You owe {amount}, and have no payment card saved."),
    }
    if payer.is_blocked(now):
        effect = _("You cannot ask for a space until this is paid.")
    else:
        hours = round((payer.blocked_at - now).total_seconds() / 3600)
        effect = _("Please pay within {hours} hours, to keep asking for spaces.").format(hours=hours)
    return f"{causes[payer.problem].format(amount=amount)} {effect}"
