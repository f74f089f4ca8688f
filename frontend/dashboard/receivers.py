from django.dispatch import receiver

from frontend.dashboard import rollup
from reservations.signals import correcting_statement


@receiver(correcting_statement)
def take_back_old_total(request_id: int, **_: object) -> None:
    rollup.reopen(request_id)
