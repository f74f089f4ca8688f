"""What an experiment is, as read from TOML. Every key is a field here, with its range."""

# ruff: noqa: RUF009
import difflib
import json
import logging
import math
import os
import tomllib
from dataclasses import dataclass, field, fields, replace
from datetime import date, datetime
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

from stations.equipment import CONNECTORS

logger = logging.getLogger(__name__)

USUAL_POLICIES = ("no_guidance", "guidance", "reservation", "allocation")
POLICIES = ("no_guidance", "guidance", "guidance_queue", "reservation", "paper", "allocation")
BUILT_IN = Path(__file__).parent.parent / "scenarios"
MAX_BYTES = 1 << 20
MAX_LIST = 1000
MONTH_S = 31 * 86_400

Span = tuple[float, float]


class ScenarioError(ValueError):
    """The message names the key or the file at fault."""


def key(default: Any, kind: str, low: float = 0, high: float = math.inf, choices: Any = None) -> Any:
    return field(default=default, metadata={"kind": kind, "low": low, "high": high, "choices": choices})


def table(section: type) -> Any:
    return field(default_factory=section, metadata={"kind": "table", "of": section})


@dataclass(frozen=True)
class AddedStation:
    lat: float = key(None, "required number", -90, 90)
    lon: float = key(None, "required number", -180, 180)
    name: str = key("", "text")
    spaces: int = key(1, "whole", 1, 1000)
    kw: float | None = key(None, "number", 0.1, 5000)
    connectors: tuple[str, ...] = key((), "texts", choices=CONNECTORS)


@dataclass(frozen=True)
class Supply:
    region: str = key("", "text")
    stations: str = key("", "path")
    streets: str = key("", "path")
    square_m: float = key(0, "number", 0, 100_000)
    count: int = key(30, "whole", 1, 10_000)
    spaces: int = key(1, "whole", 1, 1000)
    kw: tuple[float, ...] = key((), "one or more", 0.1, 5000)
    timezone: str = key("UTC", "zone")
    add: tuple[AddedStation, ...] = field(default=(), metadata={"kind": "tables", "of": AddedStation})


@dataclass(frozen=True)
class Prices:
    start_fee: float = key(0, "number", 0, 1e6)
    per_kwh: float = key(0.35, "number", 0, 1e6)
    per_minute: float = key(0, "number", 0, 1e6)
    per_reserved_minute: float = key(0, "number", 0, 1e6)
    growth: float | None = key(None, "number", 0, 100)


@dataclass(frozen=True)
class Place:
    """Where some of the drivers want to be. `weight` is their number, against that of the other places."""

    lat: float = key(None, "required number", -90, 90)
    lon: float = key(None, "required number", -180, 180)
    weight: float = key(1, "number", 1e-6, 1e9)
    hurried_share: float = key(0, "number", 0, 1)


@dataclass(frozen=True)
class Demand:
    drivers: float = key(0, "number", 0, 500_000)
    profile: str = key("day", "text", choices=("day", "flat"))
    destinations: int = key(0, "whole", 0, 10_000)
    places: tuple[Place, ...] = field(default=(), metadata={"kind": "tables", "of": Place})
    approach_m: Span = key((500, 4000), "span", 0, 100_000)
    mean_stay_s: float = key(7200, "number", 1, MONTH_S)
    stays: str = key("lognormal", "text", choices=("lognormal", "exponential"))
    log: str = key("", "path")
    date_order: str = key("", "text", choices=("", "dmy", "mdy"))
    shift_h: float = key(0, "number", -24, 24)


@dataclass(frozen=True)
class Drivers:
    near: str = key("destination", "text", choices=("destination", "position"))
    max_price: Span = key((10, 40), "span", 0, 1e9)
    max_distance_m: Span = key((300, 1000), "span", 0, 200_000)
    price_weight: Span = key((0, 1), "span", 0, 1)
    energy_kwh: Span = key((10, 30), "span", 0.1, 500)
    range_m: Span = key((10_000, 150_000), "span", 0, 1e7)
    patience_s: float = key(1800, "number", 0, math.inf)
    glance_s: float = key(30, "number", 0.1, 3600)
    watches_map: bool = key(True, "flag")
    sight_m: float = key(100, "number", 0, 10_000)
    retry_s: float = key(600, "number", 1, MONTH_S)
    app_share: float = key(1, "number", 0, 1)
    auto_accept_share: float = key(1, "number", 0, 1)
    declined_move_share: float = key(0, "number", 0, 1)
    no_show_share: float = key(0, "number", 0, 1)
    intruder_share: float = key(0, "number", 0, 1)
    hurried_share: float = key(0, "number", 0, 1)
    ac_only_share: float = key(0, "number", 0, 1)
    nudge_share: float = key(0, "number", 0, 1)
    booking_share: float = key(0, "number", 0, 1)
    booking_lead_s: Span = key((3600, 172_800), "span", 300, 14 * 86_400)
    stay_error: float = key(0.25, "number", 0, 2)


@dataclass(frozen=True)
class Policy:
    """Each is the region's setting of the same name. One left out is the region's, or the default."""

    tau_s: float | None = key(None, "number", 0.5, 3600)
    horizon_s: float | None = key(None, "number", 1, MONTH_S)
    weigh_charge: bool | None = key(None, "flag")
    lines: bool | None = key(None, "flag")
    bookable_share: float | None = key(None, "number", 0, 1)
    min_gain: float | None = key(None, "number", 0, 1)
    approach_radius_m: float | None = key(None, "number", 0, 2000)
    entry_limit: int | None = key(None, "whole", 0, 1_000_000)
    speed_mps: float | None = key(None, "number", 0.1, 1e6)
    detour_factor: float | None = key(None, "number", 1, 3)
    empty_price_factor: float | None = key(None, "number", 0.1, 1)
    full_price_factor: float | None = key(None, "number", 1, 10)
    grace_s: float | None = key(None, "number", 1, 7200)
    move_pause_s: float | None = key(None, "number", 0, 86_400)


@dataclass(frozen=True)
class Scenario:
    name: str = key("Scenario", "text")
    start: datetime = key(datetime(2026, 6, 3, 4), "moment")  # noqa: DTZ001
    duration_s: float = key(86_400, "number", 1, MONTH_S)
    warm_up_s: float = key(0, "number", 0, MONTH_S)
    seeds: int = key(3, "whole", 1, 1000)
    loads: tuple[float, ...] = key((), "numbers", 0.01, 20)
    policies: tuple[str, ...] = key(USUAL_POLICIES, "texts", choices=POLICIES)
    supply: Supply = table(Supply)
    tariff: Prices = table(Prices)
    demand: Demand = table(Demand)
    drivers: Drivers = table(Drivers)
    rules: Policy = table(Policy)


@dataclass(frozen=True)
class Variant:
    """The scenario itself, or the scenario with one key of its sweep changed."""

    scenario: Scenario
    key: str = ""
    value: Any = None

    @property
    def label(self) -> str | None:
        if self.key == "supply.add":
            added = self.scenario.supply.add
            spaces = sum(station.spaces for station in added)
            return (
                f"{spaces} space{'s' * (spaces != 1)} added at {len(added)} station{'s' * (len(added) != 1)}"
            )
        return f"{self.key} = {json.dumps(self.value).replace('Infinity', 'inf')}" if self.key else None


def load(name: str) -> list[Variant]:
    """`name` is that of a built-in scenario, or a file."""
    built_in = {path.stem: path for path in BUILT_IN.glob("*.toml")}
    path = built_in.get(name, Path(name))
    if not path.is_file():
        raise ScenarioError(
            f"{name} is neither a file nor a built-in scenario ({', '.join(sorted(built_in))})."
        )
    data = _read(path)
    while (base := data.pop("based_on", None)) is not None:
        if not isinstance(base, str) or base not in built_in:
            raise ScenarioError(f"based_on must be one of {', '.join(sorted(built_in))}.")
        data = _overlay(_read(built_in[base]), data)
    return parse(data, path.parent)


def _read(path: Path) -> dict[str, Any]:
    from stations.imports.files.text import open_text

    def warn(_: str) -> None:
        logger.warning("%s is not UTF-8. If its text looks wrong, save it again as UTF-8.", path)

    try:
        if path.stat().st_size > MAX_BYTES:
            raise ScenarioError("it is larger than 1 MiB")
        with path.open("rb") as file:
            return tomllib.loads(open_text(file, None, warn).read())
    except (OSError, ValueError, RecursionError) as error:
        raise ScenarioError(f"Cannot read {path}: {error}") from None


def _overlay(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    both = (name for name in base.keys() & changes.keys() if isinstance(base[name], dict))
    return base | changes | {n: base[n] | changes[n] for n in both if isinstance(changes[n], dict)}


def parse(data: dict[str, Any], folder: Path = Path()) -> list[Variant]:
    """Paths are relative to `folder`."""
    plain = {name: value for name, value in data.items() if name != "sweep"}
    variants = [Variant(_consistent(_section(Scenario, plain, "", folder)))]
    for dotted, values in _swept(data.get("sweep", {})):
        section, _, name = dotted.partition(".")
        if not name or not isinstance(values, list) or not 0 < len(values) <= 20:
            raise ScenarioError(
                f"sweep.{dotted} must name a key such as rules.tau_s, and list 1 to 20 values."
            )
        for value in values:
            changed = _section(Scenario, _overlay(plain, {section: {name: value}}), "sweep.", folder)
            variants.append(Variant(_consistent(changed), dotted, value))
    return variants


def _swept(sweep: Any) -> list[tuple[str, Any]]:
    """`rules.tau_s = [...]` is a nested table in TOML, and the same in quotes is not. Both are meant."""
    if not isinstance(sweep, dict):
        raise ScenarioError("sweep must be a table.")
    nested = {
        f"{a}.{b}": v for a, inner in sweep.items() if isinstance(inner, dict) for b, v in inner.items()
    }
    return [*nested.items(), *((name, v) for name, v in sweep.items() if not isinstance(v, dict))]


def _section(section: Any, data: Any, prefix: str, folder: Path) -> Any:
    if not isinstance(data, dict):
        raise ScenarioError(f"{prefix.rstrip('.')} must be a table.")
    known = {f.name: f.metadata for f in fields(section)}
    for name in data.keys() - known.keys():
        close = difflib.get_close_matches(name, known, 1)
        hint = f"Did you mean {close[0]}?" if close else f"The keys there are {', '.join(known)}."
        raise ScenarioError(f"{prefix}{name} is not a key. {hint}")
    for name in known.keys() - data.keys():
        if known[name]["kind"].startswith("required"):
            raise ScenarioError(f"{prefix}{name} is missing.")
    return section(
        **{name: _value(value, known[name], prefix + name, folder) for name, value in data.items()}
    )


def _value(value: Any, rule: Any, name: str, folder: Path) -> Any:
    def refuse(expected: str) -> ScenarioError:
        return ScenarioError(f"{name} must be {expected}, not {str(value)[:60]!r}.")

    match rule["kind"].removeprefix("required "):
        case "table":
            return _section(rule["of"], value, f"{name}.", folder)
        case "tables" | "texts" | "numbers" as kind:
            if not isinstance(value, list) or len(value) > MAX_LIST:
                raise refuse(f"a list of at most {MAX_LIST}")
            each = {**rule, "kind": kind[:-1]}
            return tuple(_value(item, each, f"{name}[{k}]", folder) for k, item in enumerate(value, 1))
        case "one or more":
            return _value(
                value if isinstance(value, list) else [value], {**rule, "kind": "numbers"}, name, folder
            )
        case "span":
            ends = value if isinstance(value, list) else [value, value]
            span = _value(ends, {**rule, "kind": "numbers"}, name, folder)
            if len(span) != 2 or span[0] > span[1]:
                raise refuse("a number, or [lowest, highest]")
            return span
        case "number" | "whole" as kind:
            if (
                type(value) not in ((int,) if kind == "whole" else (int, float))
                or not rule["low"] <= value <= rule["high"]
            ):
                raise refuse(
                    f"a {'whole ' * (kind == 'whole')}number from {rule['low']:,.10g} to {rule['high']:,.10g}"
                )
        case "flag":
            if not isinstance(value, bool):
                raise refuse("true or false")
        case "moment":
            if (
                not isinstance(value, date)
                or getattr(value, "tzinfo", None)
                or not 1990 <= value.year <= 2200
            ):
                raise refuse(
                    "a local date from 1990 on, without quotes, such as 2026-06-03 or 2026-06-03T04:00:00"
                )
            return value if isinstance(value, datetime) else datetime.combine(value, datetime.min.time())
        case kind:
            choices = available_timezones() if kind == "zone" else rule["choices"]
            if not isinstance(value, str) or (choices and value not in choices):
                raise refuse(
                    "a time zone such as Europe/Berlin"
                    if kind == "zone"
                    else f"one of {list(choices)}"
                    if choices
                    else "text"
                )
            if kind == "path" and value:
                return str(folder / os.path.expanduser(os.path.expandvars(value)))
    return value


def _consistent(scenario: Scenario) -> Scenario:
    supply = scenario.supply
    demand = scenario.demand
    sources = [name for name in ("region", "stations", "square_m") if getattr(supply, name)]
    if len(sources) > 1 or (supply.streets and (supply.region or supply.square_m)):
        raise ScenarioError(
            "Give only one of supply.region, supply.stations (with supply.streets) and supply.square_m."
        )
    if supply.region and (scenario.tariff != Prices() or supply.timezone != Supply().timezone):
        raise ScenarioError(
            "supply.region has its own tariffs and time zone. Leave out tariff and supply.timezone."
        )
    if not (sources or demand.log or supply.add):
        raise ScenarioError(
            "There are no stations. Give supply.region, supply.stations, supply.square_m or demand.log."
        )
    if sum(map(bool, (scenario.loads, demand.drivers, demand.log))) != 1:
        raise ScenarioError("Give exactly one of loads, demand.drivers and demand.log.")
    if demand.places and (demand.log or demand.destinations):
        raise ScenarioError(
            "demand.places says where drivers go. Leave out demand.log and demand.destinations."
        )
    if scenario.warm_up_s >= scenario.duration_s:
        raise ScenarioError("warm_up_s must be less than duration_s.")
    if not scenario.policies:
        raise ScenarioError(f"policies must name at least one of {', '.join(POLICIES)}.")
    return replace(
        scenario, policies=tuple(dict.fromkeys(scenario.policies)), loads=tuple(dict.fromkeys(scenario.loads))
    )
