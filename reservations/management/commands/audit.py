from collections import Counter
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from reservations.audit import Audit
from reservations.models import Event

Kind = Event.Kind


class Command(BaseCommand):
    help = "Check the whole history against the reservation promise. Prints each breach, and exits 1 on any."

    def handle(self, *args: Any, **options: Any) -> None:
        audit = Audit()
        found = Counter[str]()
        for breach in audit.breaches():
            found[breach.rule] += 1
            self.stdout.write(str(breach))
        kinds = audit.kinds
        self.stdout.write(
            f"Checked {kinds.total():,} events. Requests: {kinds[Kind.REQUESTED]:,}, "
            f"reservations: {kinds[Kind.RESERVED]:,}, moves: {kinds[Kind.MOVED]:,}, "
            f"lapsed: {kinds[Kind.LAPSED]:,}, broken by an incident: {kinds[Kind.BROKEN]:,}."
        )
        if found:
            counts = ", ".join(f"{rule} {count:,}" for rule, count in found.most_common())
            raise CommandError(f"The promise was broken: {counts}.")
        self.stdout.write("No breach of the promise.")
