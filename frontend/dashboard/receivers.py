from typing import Any

from django.db.models.signals import post_save
from django.dispatch import receiver

from frontend.dashboard import rollup
from reservations.models import Stay


@receiver(post_save, sender=Stay)
def expect_corrected_statement(instance: Stay, update_fields: Any, **_: Any) -> None:
    """A late meter reading changes the total of an ended request. Our own signals come after the old is gone."""
    if instance.ended_at and instance.hold and "metered_kwh" in (update_fields or ()):
        rollup.reopen(instance.hold.request_id)
