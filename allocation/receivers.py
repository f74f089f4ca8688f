import logging
from typing import Any

from django.dispatch import receiver
from kombu.exceptions import OperationalError

from allocation.tasks import allocate
from reservations.signals import allocation_needed

logger = logging.getLogger(__name__)

# After this long the next decision has done the job, or is about to.
STALE_S = 30


@receiver(allocation_needed)
def queue_allocation(region_id: int, space_ids: list[int], **_: Any) -> None:
    try:
        allocate.apply_async((region_id, space_ids), expires=STALE_S, retry=False)
    except OperationalError as error:
        logger.warning("An immediate allocation is left to the next decision: %r", error)
