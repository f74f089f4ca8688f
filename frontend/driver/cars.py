"""Makes the app's catalogue of cars from a checkout of the OpenEV Data dataset. No Django.

python -m frontend.driver.cars PATH_TO_CHECKOUT
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

CATALOGUE = Path(__file__).parents[1] / "static/cars/cars.json"
CREDIT = {
    "source": "OpenEV Data, https://github.com/open-ev-data/open-ev-data-dataset",
    "licence": "CDLA-Permissive-2.0, https://cdla.dev/permissive-2-0/",
}
OUR_NAMES = {"gb_t_ac": "gbt_ac", "gb_t_dc": "gbt_dc", "tesla_type2": "type2"}
# The dataset names a combined port by its DC plug alone.
AC_HALF = {"ccs1": "type1", "ccs2": "type2", "gbt_dc": "gbt_ac"}

Record = dict[str, Any]


class Car(NamedTuple):
    make: str
    model: str
    version: str
    connectors: tuple[str, ...]
    max_ac_kw: float | None
    max_dc_kw: float | None
    battery_kwh: float


def overlay(under: Record, over: Record) -> Record:
    return under | {
        key: overlay(under[key], value) if isinstance(value, dict) and key in under else value
        for key, value in over.items()
    }


def read_records(checkout: Path) -> Iterator[Record]:
    """A model has a base file and a folder for each year. There, variants amend the file with the shortest name."""
    for base in sorted(checkout.glob("src/*/*/base.json")):
        model = json.loads(base.read_bytes())
        for year in sorted(base.parent.glob("*/"), reverse=True):
            files = sorted(year.glob("*.json"), key=lambda file: (len(file.name), file.name))
            layers = [json.loads(file.read_bytes()) for file in files]
            for layer in layers:
                yield overlay(overlay(model, layers[0]), layer)


def car_from(record: Record) -> Car:
    connectors = set()
    for port in record["charge_ports"]:
        name = OUR_NAMES.get(port["connector"], port["connector"])
        connectors.add(name)
        if port["kind"] == "combo" and name in AC_HALF:
            connectors.add(AC_HALF[name])
    has_dc_port = any(port["kind"] != "ac_only" for port in record["charge_ports"])
    version = record["variant" if "variant" in record else "trim"]["name"]
    return Car(
        make=record["make"]["name"],
        model=record["model"]["name"],
        version="" if version == "Base" else version,
        connectors=tuple(sorted(connectors - {"other"})),
        max_ac_kw=record["charging"].get("ac", {}).get("max_power_kw"),
        max_dc_kw=record["charging"].get("dc", {}).get("max_power_kw") if has_dc_port else None,
        battery_kwh=record["battery"]["pack_capacity_kwh_net"],
    )


def distinct_cars(checkout: Path) -> list[Car]:
    """Versions and years of a model that charge alike are one car, which then needs no version's name."""
    versions: dict[Car, set[str]] = {}
    for car in map(car_from, read_records(checkout)):
        versions.setdefault(car._replace(version=""), set()).add(car.version)
    cars = [car._replace(version=names.pop()) if len(names) == 1 else car for car, names in versions.items()]
    return sorted(cars, key=lambda car: (car.make.casefold(), car.model.casefold(), car.battery_kwh))


def as_json(cars: list[Car]) -> str:
    """One car to a line, so that an update can be read as a diff."""
    head = json.dumps(CREDIT | {"columns": Car._fields}).removesuffix("}")
    rows = ",\n".join(json.dumps(car, ensure_ascii=False, separators=(",", ":")) for car in cars)
    return f'{head}, "rows": [\n{rows}\n]}}\n'


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    checkout = parser.parse_args().checkout
    cars = distinct_cars(checkout)
    if not cars:
        parser.error(f"{checkout} has no cars under src/.")
    CATALOGUE.write_text(as_json(cars), "utf-8")
    print(f"{CATALOGUE}: {len(cars)} cars of {len({car.make for car in cars})} makes")


if __name__ == "__main__":
    main()
