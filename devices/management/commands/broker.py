from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError

from devices.nodes.mqtt import address_of
from devices.running import run_until_stopped


class Command(BaseCommand):
    help = "Runs the embedded MQTT broker on loopback. `serve` does this when MQTT_URL is not set."
    requires_system_checks = []

    def handle(self, **options: Any) -> None:
        if not settings.MQTT_EMBEDDED:
            raise CommandError("MQTT_URL names another broker, so the embedded one is not used.")
        from amqtt.errors import BrokerError

        from devices.nodes.broker import EmbeddedBroker

        async def serve() -> None:
            await EmbeddedBroker(settings.MQTT_URL).serve()

        try:
            # One thread needs one connection to the database.
            run_until_stopped(serve(), threads=1)
        except BrokerError as error:
            raise CommandError(
                f"Cannot listen at {address_of(settings.MQTT_URL)}: {error.__cause__}"
            ) from error
