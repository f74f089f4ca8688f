import json
import secrets
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError, CommandParser

from core.errors import Refusal
from devices.nodes import logins
from devices.nodes.mqtt import address_of


class Command(BaseCommand):
    help = "Makes ChirpStack's account on the broker, and prints its password once. Run it again for a new password."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--json", action="store_true", help="Print JSON.")

    def handle(self, **options: Any) -> None:
        if settings.MQTT_EMBEDDED:
            raise CommandError(
                "ChirpStack needs MQTT 5, which the embedded broker lacks. Set MQTT_URL to Mosquitto."
            )
        password = secrets.token_hex(16)
        try:
            notices = logins.grant({logins.CHIRPSTACK_USER: (password, logins.CHIRPSTACK_RIGHTS)})
        except Refusal as refusal:
            raise CommandError(refusal.message) from refusal
        address = address_of(settings.NODE_MQTT_URL or settings.MQTT_URL)
        server = address.replace("mqtts:", "ssl:", 1).replace("mqtt:", "tcp:", 1)
        shown = {"server": server, "username": logins.CHIRPSTACK_USER, "password": password}
        lines = ["[integration.mqtt]", *(f'{key} = "{value}"' for key, value in shown.items()), "json = true"]
        self.stdout.write(json.dumps(shown) if options["json"] else "\n".join(lines))
        for notice in notices.values():
            self.stderr.write(notice)
