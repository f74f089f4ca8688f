"""The pause after repeated no-shows, and how it outlasts an account that is deleted and made again."""

from datetime import datetime, timedelta

from django.db.models import Max, QuerySet
from django.utils.crypto import salted_hmac

from accounts.models import User
from core.rates import mailbox_of
from reservations.models import CarryOver, Event
from stations.models import Region


def count_no_show(driver_id: int, region: Region, now: datetime) -> None:
    """For a proven one that is not yet in the history."""
    if _recent(driver_id, region, now) + 1 >= region.no_show_limit:
        until = now + timedelta(seconds=region.no_show_pause_s)
        User.objects.filter(pk=driver_id).update(paused_until=until)


def _proven(driver_id: int) -> QuerySet[Event]:
    return Event.objects.filter(request__driver=driver_id, kind=Event.Kind.NO_SHOW, detail__proven=True)


def _recent(driver_id: int, region: Region, now: datetime) -> int:
    own = _proven(driver_id).filter(at__gte=now - timedelta(days=region.no_show_window_days))
    inherited = CarryOver.objects.filter(heir=driver_id, expires_at__gt=now)
    return own.count() + sum(inherited.values_list("no_shows", flat=True))


def _digest(email: str) -> str:
    """The same for ada+2@ as for ada@. A plate is not used: anyone can enter another's, and get it paused."""
    name, _, domain = mailbox_of(email).rpartition("@")
    return salted_hmac("carry-over", f"{name.partition('+')[0]}@{domain}", algorithm="sha256").hexdigest()


def leave_behind(user: User, now: datetime) -> None:
    """Call before the account loses its requests. Of one with nothing against it, nothing is kept."""
    digest = _digest(user.email)
    # An address with another tag may have left something, and deleting a clean account must not wipe that.
    kept = CarryOver.objects.filter(digest=digest, expires_at__gt=now).first() or CarryOver(
        digest, expires_at=now
    )
    paused_until = User.objects.values_list("paused_until", flat=True).get(pk=user.pk)
    kept.paused_until = _latest(paused_until, kept.paused_until)
    kept.held_clears_at = _latest(
        user.requests.aggregate(at=Max("held_clears_at"))["at"], kept.held_clears_at
    )
    ends = [kept.expires_at, kept.paused_until, kept.held_clears_at]
    last = _proven(user.pk).select_related("region").last()
    if last and (count := _recent(user.pk, last.region, now)):
        kept.no_shows = max(kept.no_shows, count)
        if not (paused_until and paused_until > now):
            ends.append(now + timedelta(seconds=last.region.no_show_pause_s))
    kept.expires_at = max(filter(None, ends))
    kept.heir = None
    if kept.expires_at > now:
        kept.save()


def _latest(*moments: datetime | None) -> datetime | None:
    return max(filter(None, moments), default=None)


def inherit(user: User) -> None:
    """For an account that has just been made."""
    left = CarryOver.objects.filter(digest=_digest(user.email), expires_at__gt=user.joined_at)
    if kept := left.first():
        # The pause is the account's from here on, so that staff can lift it for good.
        left.update(heir=user, paused_until=None)
        user.paused_until = kept.paused_until
        User.objects.filter(pk=user.pk).update(paused_until=kept.paused_until)


def forget_expired(now: datetime) -> None:
    CarryOver.objects.filter(expires_at__lte=now).delete()
