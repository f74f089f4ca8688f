from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError, CommandParser

from devices.nodes.gateway.service import Gateway
from devices.nodes.serial_port import SerialPort
from devices.running import run_until_stopped


class Command(BaseCommand):
    help = "Connects nodes and sensors to the platform, over MQTT and serial ports."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--serial",
            action="append",
            metavar="PATH[@BAUD]",
            help="A serial port with one or more nodes on it. May be repeated (default: EVPARK_SERIAL_PORTS).",
        )

    def handle(self, *, serial: list[str] | None, **options: Any) -> None:
        try:
            ports = [SerialPort(address) for address in serial or settings.SERIAL_PORTS]
        except ValueError as error:
            raise CommandError(f"Bad serial port: {error}.") from error
        run_until_stopped(Gateway(settings.MQTT_URL, ports).run())
