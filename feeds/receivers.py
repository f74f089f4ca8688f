from typing import Any

from django.dispatch import receiver
from django.utils import timezone

import feeds.roaming.receivers  # noqa: F401
from feeds.ocpi.models import Partner
from feeds.ocpi.signals import partner_changed


@receiver(partner_changed)
def update_feeds(partner: Partner, **_: Any) -> None:
    from feeds.live.partners import follow_partner

    follow_partner(partner.pk, now=timezone.now())
