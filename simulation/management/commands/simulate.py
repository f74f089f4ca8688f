import json
import os
import sys
from argparse import ArgumentParser
from pathlib import Path
from typing import TYPE_CHECKING, Any

from django.core.management import BaseCommand, CommandError
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

if TYPE_CHECKING:
    from simulation.experiment.study import Findings

MAX_SEEDS = 1000


class Command(BaseCommand):
    help = "Compares ways of finding a charging space, in simulated time."
    requires_system_checks: list[str] = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("scenario", help="paper, paper-gaps, paper-tau, or a TOML file")
        parser.add_argument("--seeds", type=int, help="how many times to repeat each run")
        parser.add_argument("--json", action="store_true", help="print JSON in place of tables")
        parser.add_argument("--report", type=Path, metavar="FILE.html", help="also write a report with plots")

    def handle(self, *, scenario: str, seeds: int | None, report: Path | None, **options: Any) -> None:
        if seeds is not None and not 1 <= seeds <= MAX_SEEDS:
            raise CommandError(f"--seeds must be from 1 to {MAX_SEEDS}.")
        if report and (report.is_dir() or not os.access(report.parent, os.W_OK)):
            raise CommandError(
                f"Cannot write {report}: name a file in a folder that exists and may be written."
            )
        findings = self.conduct(scenario, seeds)
        if options["json"]:
            self.stdout.write(json.dumps(findings, indent=1))
        else:
            self.print_tables(findings)
        if report:
            from simulation.experiment.report import html_report

            try:
                report.write_text(html_report(findings), encoding="utf-8")
            except OSError as error:
                raise CommandError(f"Cannot write {report}: {error.strerror}.") from None

    def conduct(self, name: str, seeds: int | None) -> "Findings":
        from simulation.experiment.scenario import load
        from simulation.experiment.study import conduct

        with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
            task = bar.add_task("Simulating", total=1)
            try:
                return conduct(
                    load(name),
                    seeds=seeds,
                    tell=lambda line: self.stderr.write(line, str),
                    progress=lambda share: bar.update(task, completed=share),
                )
            except ValueError as error:
                raise CommandError(str(error)) from None
            except KeyboardInterrupt:
                raise CommandError("Interrupted.", returncode=130) from None

    def print_tables(self, findings: "Findings") -> None:
        from simulation.experiment.tables import main_tables

        console = Console(
            markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 170
        )
        with console.capture() as captured:
            console.print(findings["scenario"])
            for title, headings, rows in main_tables(findings):
                table = Table(*headings, title=title, title_justify="left", box=box.SIMPLE_HEAD)
                for row in rows:
                    table.add_row(*row)
                console.print(table)
        self.stdout.write(captured.get())
