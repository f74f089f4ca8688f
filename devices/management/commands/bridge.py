from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser

from devices.nodes.bridge import Bridge
from devices.nodes.serial_port import SerialPort
from devices.nodes.uplink import read_config
from devices.running import run_until_stopped


class Command(BaseCommand):
    help = "Relays the nodes on a serial port to the broker. Needs no database."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("port", metavar="PATH[@BAUD]", help="The serial port.")
        parser.add_argument("configs", metavar="FILE", nargs="+", help="Each node's configuration file.")

    def handle(self, *, port: str, configs: list[str], **options: Any) -> None:
        try:
            bridge = Bridge(SerialPort(port), [read_config(path) for path in configs])
        except ValueError as error:
            raise CommandError(error) from error
        run_until_stopped(bridge.run())
