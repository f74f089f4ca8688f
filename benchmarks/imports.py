"""Import a generated national register, then the same again, then an edition in which every record changed.

python -m benchmarks.imports [--records N] [--kind csv|xlsx|json|unknown]

Each step is the real command in a process of its own, so its time includes start-up and its memory is its own.
"""

import argparse
import csv
import json
import os
import random
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.scratch import set_up

MANAGE = Path(__file__).parents[1] / "manage.py"
TARGET_S = 60
TARGET_MIB = 500
HEADINGS = ["Ladeeinrichtungs-ID", "Betreiber", "Status", "Anzahl Ladepunkte", "Straße", "Hausnummer", "Ort"]
HEADINGS += ["Postleitzahl", "Breitengrad", "Längengrad", "Öffnungszeiten", "Bezahlsysteme"]
HEADINGS += [f"{name}{n}" for n in (1, 2) for name in ("Steckertypen", "Nennleistung Stecker", "Public Key")]


def places(count: int) -> Iterator[tuple[int, float, float]]:
    chance = random.Random(1)
    for number in range(count):
        yield number, round(chance.uniform(48.5, 53), 6), round(chance.uniform(8.3, 12), 6)


def register_rows(count: int, kw: int) -> Iterator[list[object]]:
    yield ["Generated, in the layout of the Bundesnetzagentur"]
    yield HEADINGS
    for number, lat, lon in places(count):
        point = ["AC Typ 2 Steckdose", kw, random.randbytes(60).hex()]
        where = [f"Straße {number}", 1, f"Ort {number % 900}", 10_000 + number % 900, lat, lon]
        yield [number, "Betreiber", "In Betrieb", 2, *where, "247", "RFID-Karte", *point, *point]


def write_csv(path: Path, count: int, kw: int) -> None:
    with path.open("w", encoding="cp1252", newline="") as out:
        csv.writer(out, delimiter=";").writerows(register_rows(count, kw))


def write_unknown(path: Path, count: int, kw: int) -> None:
    """A CSV in no register's layout, whose columns are recognised by their values."""
    with path.open("w", newline="") as out:
        rows = csv.writer(out)
        rows.writerow(["Ref", "Site", "Where", "Equipment", "Open to", "Notes", "POS_Y", "POS_X"])
        for number, lat, lon in places(count):
            texts = [
                f"SITE {number} GARAGE",
                f"{number} Mill Road",
                f"2 x Type 2 {kw} kW",
                "Public",
                "Generated",
            ]
            rows.writerow([number, *texts, lat, lon])


def write_xlsx(path: Path, count: int, kw: int) -> None:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in register_rows(count, kw):
        sheet.append(row)
    book.save(path)


def write_json(path: Path, count: int, kw: int) -> None:
    """Open Charge Map's layout, with about as much unused text to a record as its own."""
    unused = {f"Reference{n}": {"ID": n, "Title": "Generated", "Comments": "x" * 300} for n in range(7)}
    connections = [{"ConnectionTypeID": 25, "PowerKW": kw, "Quantity": 2}]
    with path.open("w") as out:
        for number, lat, lon in places(count):
            address = {"Title": f"Site {number}", "Latitude": lat, "Longitude": lon}
            record = {"ID": number, "AddressInfo": address, "Connections": connections, **unused}
            out.write(("," if number else "[") + json.dumps(record))
        out.write("]")


def run(step: str, path: Path) -> bool:
    started = time.perf_counter()
    quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    line = [sys.executable, str(MANAGE), "import_stations", str(path)]
    _, status, usage = os.wait4(os.posix_spawn(sys.executable, line, os.environ, file_actions=quiet), 0)
    seconds = time.perf_counter() - started
    mib = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"{step:14}{seconds:6.1f} s ({usage.ru_utime + usage.ru_stime:.1f} s of its own CPU){mib:6.0f} MiB")
    return status == 0 and seconds <= TARGET_S and mib <= TARGET_MIB


def main() -> None:
    writers = {"csv": write_csv, "xlsx": write_xlsx, "json": write_json, "unknown": write_unknown}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=50_000)
    parser.add_argument("--kind", choices=writers, default="csv")
    options = parser.parse_args()
    set_up()
    from stations.models import Space

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"register.{options.kind}")
        writers[options.kind](path, options.records, 11)
        print(
            f"{options.records:,} generated records, {path.stat().st_size / 2**20:.0f} MiB of {options.kind}"
        )
        met = [run("first", path), run("unchanged", path)]
        writers[options.kind](path, options.records, 22)
        met.append(run("all changed", path))
    if (
        not Space.objects.count()
        == Space.objects.filter(max_kw=22, retired=False).count()
        == 2 * options.records
    ):
        sys.exit("The spaces saved are not those of the file.")
    if not all(met):
        sys.exit(f"A step failed, or took more than {TARGET_S} s or {TARGET_MIB} MiB.")


if __name__ == "__main__":
    main()
