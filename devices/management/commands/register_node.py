import json
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser
from django.utils import timezone

from core.errors import Refusal
from devices import registry
from devices.nodes.presets import PRESETS


class Command(BaseCommand):
    help = "Registers a node, or with --preset an off-the-shelf sensor, and prints its credentials once."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        add = parser.add_argument
        add("--space", type=int, action="append", required=True, metavar="ID", help="In order of channel.")
        add("--id", default="", help="The id on the box (default: a new one).")
        add("--silence", type=int, metavar="SECONDS", help="How long it may go unheard.")
        add("--preset", choices=list(PRESETS), help="The kind of off-the-shelf sensor.")
        add("--topic", action="append", default=[], help="The sensor's topic, once or once for each space.")
        add("--path", action="append", default=[], help="The JSON path of its reading, likewise.")
        add("--json", action="store_true", help="Print the node's configuration file.")

    def handle(self, *, space: list[int], preset: str | None, **options: Any) -> None:
        if (options["topic"] or options["path"]) and not preset:
            raise CommandError("--topic and --path need a --preset.")
        common = {
            "now": timezone.now(),
            "actor": "command",
            "name": options["id"],
            "silence_s": options["silence"],
        }
        try:
            if preset:
                credentials = registry.register_sensor(
                    space, preset, options["topic"], options["path"], **common
                )
            else:
                credentials = registry.register_node(space, **common)
        except Refusal as refusal:
            raise CommandError(refusal.message) from refusal
        config = credentials.config()
        lines = "\n".join(f"{key}: {value}" for key, value in config.items())
        self.stdout.write(json.dumps(config) if options["json"] else lines)
        if credentials.notice:
            self.stderr.write(credentials.notice)
