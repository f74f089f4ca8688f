import asyncio
import sys
import threading
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser

from devices.nodes.uplink import read_config
from devices.nodes.virtual import VirtualNode
from devices.running import run_until_stopped


class Command(BaseCommand):
    help = "Plays a node over MQTT. Prints its lights; type a channel's number to park a car there or take it away."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("config", metavar="FILE", help="What register_node --json printed.")

    def handle(self, *, config: str, **options: Any) -> None:
        try:
            self.node = VirtualNode(read_config(config), self.show)
        except ValueError as error:
            raise CommandError(error) from error
        self.stderr.write(f"{self.node.name} is on. {self.hint}", str)
        run_until_stopped(self.play())

    @property
    def hint(self) -> str:
        return f"Type a channel from 0 to {len(self.node.occupied) - 1} and Enter to move a car in or out."

    def show(self, lights: list[str]) -> None:
        self.stdout.write(f"lights: {' '.join(lights)}")
        self.stdout.flush()

    async def play(self) -> None:
        loop = asyncio.get_running_loop()

        def read_keyboard() -> None:
            # Unbuffered, because a thread that holds the buffer's lock would abort Python's exit.
            for line in open(sys.stdin.fileno(), "rb", buffering=0, closefd=False):  # noqa: SIM115
                loop.call_soon_threadsafe(self.toggle, line.decode(errors="replace").strip() or "0")

        threading.Thread(target=read_keyboard, daemon=True).start()
        await self.node.run()

    def toggle(self, word: str) -> None:
        if word not in map(str, range(len(self.node.occupied))):
            self.stderr.write(self.hint)
            return
        self.node.set_occupied(int(word), not self.node.occupied[int(word)])
        self.stdout.write(f"cars: {' '.join('yes' if car else 'no' for car in self.node.occupied)}")
        self.stdout.flush()
