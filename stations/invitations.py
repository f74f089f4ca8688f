"""Inviting people to a group or to the staff, and what accepting does."""

import hashlib
import re
import secrets
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import transaction
from django.db.models import F
from django.db.models.functions import Lower
from django.utils.translation import gettext

from accounts import mail
from accounts.addresses import record_confirmation
from accounts.models import Role, User
from core.errors import Conflict
from stations.access import regions_for
from stations.groups.members import add_members
from stations.models import DriverGroup, GroupMember, Invitation, Region

VALID_FOR = timedelta(days=14)
MAX_ADDRESSES = 5000
SEPARATORS = re.compile(r"""[\s,;<>()\[\]"|\u200b\ufeff]+""")
LIKE_A_DOMAIN = re.compile(r"\w\.[a-z]{2}")


class Outcome(NamedTuple):
    # Those with a confirmed account, who are members at once.
    added: list[str]
    # By address, the link of each invitation.
    links: dict[str, str]
    already_members: list[str]


def read_addresses(text: str) -> list[str]:
    """From a list, a mail program's header or a spreadsheet's rows, which may begin with headings."""
    addresses: dict[str, str] = {}
    faults = []
    for number, line in enumerate(text.splitlines(), 1):
        found = [word.strip("'.").removeprefix("mailto:") for word in SEPARATORS.split(line) if "@" in word]
        is_heading = not addresses and not LIKE_A_DOMAIN.search(line)
        if not (found or is_heading) and any(map(str.isalnum, line)):
            faults.append(f"Line {number} has no e-mail address.")
        for address in found:
            if _is_address(address):
                addresses.setdefault(address.lower(), address)
            else:
                faults.append(f"Line {number}: “{address[:100]}” is not an e-mail address.")
    if faults or not addresses:
        raise ValidationError(faults[:10] or "There is no e-mail address in this.")
    if len(addresses) > MAX_ADDRESSES:
        raise ValidationError(f"Invite at most {MAX_ADDRESSES:,} people at a time.")
    return list(addresses.values())


def _is_address(text: str) -> bool:
    try:
        validate_email(text)
    except ValidationError:
        return False
    return len(text) <= 254


@transaction.atomic
def invite_to_group(group: DriverGroup, addresses: Sequence[str], by: User, now: datetime) -> Outcome:
    accounts = User.objects.annotate(address=Lower("email")).filter(
        address__in=[address.lower() for address in addresses]
    )
    # Someone who is in by a domain or a claim is added all the same, and so stays if that ends.
    chosen = group.members.filter(via__in=[GroupMember.Via.STAFF, GroupMember.Via.INVITATION])
    inside = set(accounts.filter(pk__in=chosen.values("user")).values_list("address", flat=True))
    proven = dict(accounts.filter(confirmed_email=F("email")).values_list("address", "pk"))
    outcome = Outcome([], {}, [])
    strangers = []
    for address in addresses:
        if address.lower() in inside:
            outcome.already_members.append(address)
        elif address.lower() in proven:
            outcome.added.append(address)
            _mail_welcome(group, address)
        else:
            strangers.append(address)
    add_members(group, [proven[each.lower()] for each in outcome.added], GroupMember.Via.INVITATION, now)
    outcome.links.update(_invite(group.region, group, "", strangers, by, now))
    return outcome


@transaction.atomic
def invite_to_staff(region: Region, role: str, addresses: Sequence[str], by: User, now: datetime) -> Outcome:
    return Outcome([], _invite(region, None, role, addresses, by, now), [])


def _invite(
    region: Region, group: DriverGroup | None, role: str, addresses: Sequence[str], by: User, now: datetime
) -> dict[str, str]:
    """An earlier invitation of the same person to the same thing stops working."""
    earlier = region.invitations.alias(address=Lower("email")).filter(group=group, role=role)
    earlier.filter(address__in=[address.lower() for address in addresses]).delete()
    invitations = [Invitation(region=region, group=group, role=role, email=address) for address in addresses]
    links = {each.email: _issue(each, by, now, by_mail=settings.MAIL_CONFIGURED) for each in invitations}
    Invitation.objects.bulk_create(invitations, batch_size=1000)
    return links


@transaction.atomic
def renew(invitation: Invitation, by: User, now: datetime, *, by_mail: bool) -> str:
    """Gives a new link in place of the old."""
    link = _issue(invitation, by, now, by_mail=by_mail)
    invitation.save()
    return link


def _issue(invitation: Invitation, by: User, now: datetime, *, by_mail: bool) -> str:
    token = secrets.token_urlsafe(32)
    invitation.digest = _digest(token)
    invitation.mailed = by_mail
    invitation.invited_by = by
    invitation.expires_at = now + VALID_FOR
    link = mail.link(f"token={token}", "invitation/")
    if by_mail:
        _mail_invitation(invitation, by, link)
    return link


def _mail_invitation(invitation: Invitation, by: User, link: str) -> None:
    """In the sender's language, since nothing is known of the reader's."""
    if invitation.group:
        opening = gettext(
            "{sender} invites you to join the group “{group}” on EVPark, "
            "which reserves charging spaces in {region}."
        ).format(sender=by.email, group=invitation.group, region=invitation.region)
    else:
        opening = gettext(
            "{sender} invites you as {role} on EVPark, which reserves charging spaces in {region}."
        ).format(sender=by.email, role=invitation.get_role_display(), region=invitation.region)
    how = gettext("Open this link to accept. It works once, within {days} days:").format(days=VALID_FOR.days)
    mail.send_to(invitation.email, gettext("You are invited to EVPark"), f"{opening}\n\n{how}\n\n{link}\n")


def _mail_welcome(group: DriverGroup, address: str) -> None:
    if settings.MAIL_CONFIGURED:
        news = gettext("You are now in the group “{group}”, and see its charging spaces when you sign in:")
        text = f"{news.format(group=group)}\n\n{mail.link('')}\n"
        mail.send_to(address, gettext("You have been added to a group on EVPark"), text)


def find_invitation(token: str, now: datetime) -> Invitation | None:
    """One to the staff lasts only while its sender could still give the role."""
    invitation = Invitation.objects.filter(digest=_digest(token), expires_at__gt=now).first()
    if invitation is None or invitation.group:
        return invitation
    sender = invitation.invited_by
    return invitation if sender and invitation.region in regions_for(sender, [Role.ADMINISTRATOR]) else None


def is_addressed_to(invitation: Invitation, user: User) -> bool:
    return User.objects.with_address(invitation.email).filter(pk=user.pk).exists()


@transaction.atomic
def accept(invitation: Invitation, user: User, now: datetime) -> None:
    """Any account may take a place in a group, since people drive under a private address too."""
    addressed = is_addressed_to(invitation, user)
    if invitation.role and not addressed:
        raise Conflict("other_account", f"This invitation is for the account {invitation.email}.")
    # Deleting it is the claim on it, so that a link works once.
    if not Invitation.objects.filter(pk=invitation.pk, digest=invitation.digest).delete()[0]:
        raise Conflict("used", "This invitation has just been used or withdrawn.")
    if invitation.group:
        add_members(invitation.group, [user.pk], GroupMember.Via.INVITATION, now)
    elif is_suspended(user):
        raise Conflict("suspended", "This account is suspended. A superuser must restore it first.")
    else:
        user.memberships.get_or_create(region=invitation.region, role=invitation.role)
        User.objects.filter(pk=user.pk).update(is_staff=True)
    if addressed and invitation.mailed:
        record_confirmation(user)


def is_suspended(user: User) -> bool:
    """Making such an account staff again would also wake the rights that it has elsewhere."""
    return not user.is_active or (not user.is_staff and (user.is_superuser or user.memberships.exists()))


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
