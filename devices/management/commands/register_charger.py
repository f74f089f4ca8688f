import json
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser
from django.utils import timezone

from core.errors import Refusal
from devices import registry


class Command(BaseCommand):
    help = "Registers an OCPP charger, and prints its id and password once."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        add = parser.add_argument
        spaces = "Of connectors or EVSEs 1, 2, ... Repeat a space that has two plugs."
        add("--space", type=int, action="append", required=True, metavar="ID", help=spaces)
        add("--id", default="", help="The identity that the charger connects with (default: a new one).")
        add("--silence", type=int, metavar="SECONDS", help="How long it may go unheard.")
        add("--json", action="store_true", help="Print JSON.")

    def handle(self, *, space: list[int], **options: Any) -> None:
        try:
            credentials = registry.register_charger(
                space, now=timezone.now(), actor="command", name=options["id"], silence_s=options["silence"]
            )
        except Refusal as refusal:
            raise CommandError(refusal.message) from refusal
        shown = {"charger": credentials.device.name, "password": credentials.password}
        lines = "\n".join(f"{key}: {value}" for key, value in shown.items())
        self.stdout.write(json.dumps(shown) if options["json"] else lines)
