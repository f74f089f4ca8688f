import os
import shlex
import sys
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError, CommandParser
from django.utils import timezone

from simulation.demo.home import require_demo
from simulation.demo.past import give_a_past
from simulation.demo.preparation import prepare
from stations.models import Space


class Command(BaseCommand):
    help = "A part of `demo`: make its town and its accounts, and print the logins."

    def add_arguments(self, parser: CommandParser) -> None:
        for name in ("--stations", "--streets", "--city", "--beside"):
            parser.add_argument(name, default="")
        parser.add_argument("--drivers", type=int)

    def handle(self, *args: Any, stations: str, streets: str, drivers: int | None, **options: Any) -> None:
        require_demo()
        try:
            region, cast, logins = prepare(
                settings.DATA_DIR, stations, streets, drivers, timezone.now(), options["city"]
            )
        except ValueError as error:
            raise CommandError(error) from None
        if cast.accounts:
            give_a_past(region, cast.places, timezone.now())
        spaces = Space.objects.filter(station__region=region, station__public=True, retired=False)
        stations_count = spaces.values("station").distinct().count()
        lines = [
            f"{region.name}: {stations_count:,} public stations and {spaces.count():,} spaces, {cast.origin}.",
            f"Simulated: {len(cast.accounts):,} drivers and {len(cast.devices):,} devices.",
            *(
                [f"A simulated operator's feed reports {len(cast.operator['spaces'])} spaces."]
                if cast.operator
                else []
            ),
            "",
            *(
                f"  {role:<14} {email:<27} {word}  {settings.LOCAL_URL}{path}"
                for role, email, word, path in logins
            ),
            "",
            "Sign in as the driver, ask for a space, accept it and press “Drive there”.",
            "To run a command on the demo's data:",
            f"  {options['beside']} {_program()} audit",
        ]
        self.stdout.write("\n".join(lines))


def _program() -> str:
    """The virtual environment is seldom on the PATH."""
    installed = os.path.join(os.path.dirname(sys.executable), "evpark")
    return shlex.quote(installed) if os.path.exists(installed) else "python manage.py"
