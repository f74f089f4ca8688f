import argparse
import os
import shlex
from pathlib import Path
from typing import Any, NoReturn

from django.core.management import BaseCommand, CommandError, CommandParser

from evpark.launcher.address import allow_many_sockets
from evpark.launcher.plan import Plan, add_address_arguments, launch
from simulation.demo import home
from simulation.demo.cast import load_cast
from simulation.demo.sources import digest_of, read_sources
from stations.cities.fetching import Fetched, fetch_city

MAX_DRIVERS = 2000


class Command(BaseCommand):
    help = "Run the platform on data of its own, with simulated drivers and nodes."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        def refuse(message: str) -> NoReturn:
            parser.exit(2, f"demo: {message}. See demo --help.\n")

        parser.error = refuse  # type: ignore[method-assign]
        add_address_arguments(parser)
        parser.add_argument(
            "--stations", metavar="FILE", type=_file, help="A list that import_stations reads."
        )
        streets = parser.add_mutually_exclusive_group()
        streets.add_argument(
            "--city", metavar="NAME", help="Fetch its stations and streets from OpenStreetMap."
        )
        streets.add_argument(
            "--streets", metavar="FILE", type=_file, help="Streets. Only the stations along them are kept."
        )
        parser.add_argument(
            "--drivers",
            metavar="N",
            type=_drivers,
            help="How many to simulate (default 50, or one for every four spaces if that is fewer).",
        )

    def handle(self, *args: Any, host: str, port: int, drivers: int | None, **options: Any) -> None:
        stations = options["stations"] or ""
        streets = options["streets"] or ""
        data_dir = home.demo_dir()
        city = ""
        if options["city"] is not None:
            fetched = self._fetch(options["city"])
            city = fetched.city.name
            streets = str(fetched.streets)
            stations = stations or _if_usable(fetched)
        _check_files(stations, streets, data_dir)
        home.claim(data_dir)
        allow_many_sockets()
        prepare = [
            "demo_prepare",
            f"--stations={stations}",
            f"--streets={streets}",
            f"--city={city}",
            f"--beside={_beside(data_dir)}",
        ]
        prepare += [] if drivers is None else [f"--drivers={drivers}"]
        launch(
            Plan(
                "demo",
                str(data_dir),
                host,
                port,
                home.demo_environ(),
                prepare,
                children={"traffic": ["demo_traffic"]},
            )
        )

    def _fetch(self, name: str) -> Fetched:
        try:
            return fetch_city(name, lambda line: self.stderr.write(line, str))
        except ValueError as error:
            raise CommandError(error) from None


def _if_usable(fetched: Fetched) -> str:
    """Where OpenStreetMap has no public station, the demo generates some."""
    if not fetched.stations:
        return ""
    try:
        read_sources(str(fetched.stations), "")
    except ValueError:
        return ""
    return str(fetched.stations)


def _check_files(stations: str, streets: str, data_dir: Path) -> None:
    """Before anything is started. Files that the last run used are known to be good."""
    try:
        digest = digest_of(stations, streets)
        earlier = load_cast(data_dir)
        if not (earlier and earlier.digest == digest):
            read_sources(stations, streets)
    except ValueError as error:
        raise CommandError(" ".join(str(error).split())) from None


def _beside(data_dir: Path) -> str:
    """What to put before a command in this shell, for it to reach the demo's services."""
    unset = [f"{name}=" for name in (*home.SERVERS, "EVPARK_NODE_MQTT_URL") if os.environ.get(name)]
    return " ".join([*unset, f"EVPARK_DATA_DIR={shlex.quote(str(data_dir))}"])


def _file(text: str) -> str:
    if not text:
        raise argparse.ArgumentTypeError("the file's name is empty")
    return os.path.expanduser(text)


def _drivers(text: str) -> int:
    if not (text.isdecimal() and len(text) < 10 and int(text) <= MAX_DRIVERS):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 to {MAX_DRIVERS}")
    return int(text)
