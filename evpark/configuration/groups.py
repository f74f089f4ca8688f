"""Groups as TOML tables. A group is found by its name, and one that the file leaves out stays as it is."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import cast

from django.forms import modelform_factory
from django.utils import timezone

from accounts.models import User
from evpark.configuration import rows, tariffs
from evpark.configuration.files import Table, table_lines
from evpark.configuration.forms import fill, table_of, unknown_key
from frontend.admin.forms import EditForm, WeeklyForm
from frontend.admin.groups import GroupForm
from stations.groups import members
from stations.models import DriverGroup, GroupMember, KeptPeriod, Region, Space, Tariff

MAX_GROUPS = 200
MAX_PERIODS = 50
PLAIN = ["name", "tariff_everywhere", "domains", "claims"]
KEYS = [*PLAIN, "members", "stations", "spaces", "hours", "tariff"]
PlainForm = cast("type[EditForm]", modelform_factory(DriverGroup, GroupForm, PLAIN))
PeriodForm = cast("type[EditForm]", modelform_factory(KeptPeriod, WeeklyForm, ["days", "starts", "ends"]))


class Fault(Exception):
    """Each argument is a fault of one key."""


def apply(region: Region, tables: list[Table]) -> list[str]:
    if len(tables) > MAX_GROUPS:
        return [f"group: A file may have at most {MAX_GROUPS}."]
    faults = []
    names = set()
    for number, table in enumerate(tables, 1):
        path = f"group[{number}]"
        name = table.get("name")
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            faults.append(f'{path}.name: Give the group a name in quotes, such as "Staff".')
        elif name.strip().lower() in names:
            faults.append(f"{path}.name: An earlier group in the file has this name.")
        else:
            names.add(name.strip().lower())
            group = region.groups.filter(name__iexact=name.strip()).first() or DriverGroup(region=region)
            faults += _apply_one(group, table, path)
    return faults


def _apply_one(group: DriverGroup, table: Table, path: str) -> list[str]:
    faults = [f"{path}.{key[:100]}: {unknown_key(key, KEYS)}" for key in table if key not in KEYS]
    form, plain_faults = fill(PlainForm, group, {key: table[key] for key in PLAIN if key in table}, path)
    if plain_faults:
        return faults + plain_faults
    form.save_changes()
    steps: dict[str, Callable[[DriverGroup, object], None]] = {
        "members": _set_members,
        "stations": _set_stations,
        "spaces": _set_spaces,
    }
    for key, step in steps.items():
        try:
            if key in table:
                step(group, table[key])
        except Fault as fault:
            faults += [f"{path}.{key}: {message}" for message in fault.args]
    if "hours" in table:
        faults += _set_hours(group, table["hours"], f"{path}.hours")
    if "tariff" in table:
        faults += _set_tariff(group, table["tariff"], f"{path}.tariff")
    members.group_edited(group, timezone.now())
    return faults


def _ids(value: object, find: Callable[[str | int], int]) -> set[int]:
    """`find` raises a Fault for an entry that names nothing, and all of those are reported."""
    if not isinstance(value, list) or not all(type(each) in (str, int) for each in value):
        raise Fault('Use a list in square brackets, such as ["one", "another"].')
    ids = set()
    faults: list[str] = []
    for each in value:
        try:
            ids.add(find(each))
        except Fault as fault:
            faults += fault.args
    if faults:
        raise Fault(*faults)
    return ids


def _set_members(group: DriverGroup, value: object) -> None:
    """In place of those whom staff added. Whoever joined in another way stays."""
    wanted = _ids(value, _account)
    members.add_members(group, wanted, GroupMember.Via.STAFF, timezone.now())
    members.remove_members(group, group.members.filter(via=GroupMember.Via.STAFF).exclude(user__in=wanted))


def _account(address: str | int) -> int:
    text = str(address).strip()
    if text.isprintable() and (user := User.objects.with_address(text).first()):
        return user.pk
    raise Fault(f"No account has the address “{text[:100]}”. Invite them in the admin.")


def _set_stations(group: DriverGroup, value: object) -> None:
    group.stations.set(_ids(value, partial(_find, "station", _index(_station_names(group.region)))))


def _set_spaces(group: DriverGroup, value: object) -> None:
    group.spaces.set(_ids(value, partial(_find, "space", _index(_space_names(group.region)))))


def _station_names(region: Region) -> dict[int, str]:
    return dict(region.stations.values_list("pk", "name"))


def _space_names(region: Region) -> dict[int, str]:
    spaces = Space.objects.filter(station__region=region).values_list("pk", "station__name", "label")
    return {pk: f"{station} / {label}" for pk, station, label in spaces}


def _index(names: dict[int, str]) -> dict[str | int, list[int]]:
    """By name and by id, the rows that it could mean."""
    index: dict[str | int, list[int]] = defaultdict(list)
    for pk, name in names.items():
        index[pk].append(pk)
        index[name.strip().casefold()].append(pk)
    return index


def _find(noun: str, index: dict[str | int, list[int]], entry: str | int) -> int:
    text = str(entry).strip()
    found = index.get(entry if isinstance(entry, int) else text.casefold())
    if not found and text.isdecimal() and len(text) < 19:
        found = index.get(int(text))
    if not found:
        how = (
            'Give its id, or write it as "Station / label".'
            if noun == "space"
            else "Give its name or its id."
        )
        raise Fault(f"The region has no {noun} “{text[:100]}”. {how}")
    if len(found) > 1:
        raise Fault(
            f"Several are called “{text[:100]}”. Give one of their ids: {str(sorted(found)[:10])[1:-1]}."
        )
    return found[0]


def _set_hours(group: DriverGroup, value: object, path: str) -> list[str]:
    if not rows.is_list_of_tables(value):
        return [f"{path}: Head each period [[group.hours]], with days, starts and ends."]
    tables = cast("list[Table]", value)
    if len(tables) > MAX_PERIODS:
        return [f"{path}: A group may have at most {MAX_PERIODS}."]
    periods = [KeptPeriod(group=group) for _ in tables]
    faults = []
    for number, (period, table) in enumerate(zip(periods, tables, strict=True), 1):
        faults += fill(PeriodForm, period, table, f"{path}[{number}]")[1]
    if not faults:
        group.hours.all().delete()
        KeptPeriod.objects.bulk_create(periods)
    return faults


def _set_tariff(group: DriverGroup, value: object, path: str) -> list[str]:
    """Text names a tariff that exists. A table sets the prices of the one that it names, or of the group's own."""
    name = (
        value.get("name", group.tariff.name if group.tariff else group.name)
        if isinstance(value, dict)
        else value
    )
    if not (isinstance(name, str) and name.isprintable() and len(name) <= 100):
        return [f"{path}: Give the name of a tariff in quotes, or its prices under [group.tariff]."]
    found = list(group.region.tariffs.filter(name__iexact=name))
    if group.tariff in found:
        found = [group.tariff]
    if len(found) > 1:
        return [f"{path}: Several are called “{name}”. Rename one in the admin."]
    if name and not found and not isinstance(value, dict):
        return [
            f"{path}: The region has no tariff “{name}”. To make it, give its prices under [group.tariff]."
        ]
    group.tariff = (
        found[0] if found else Tariff.objects.create(region=group.region, name=name) if name else None
    )
    group.save(update_fields=["tariff"])
    return tariffs.apply(group.tariff, value, path) if group.tariff and isinstance(value, dict) else []


def values_of(region: Region) -> dict[str, Table]:
    """By dotted name, each group's table and its tariff's."""
    tables = {}
    for group in region.groups.all():
        tables[f"group “{group}”"] = _table(group) | {
            "hours": _hours(group),
            "tariff": str(group.tariff or ""),
        }
        if group.tariff:
            tables[f"group “{group}”.tariff"] = tariffs.values_of(group.tariff)
    return tables


def lines_of(region: Region) -> list[str]:
    lines = []
    for group in region.groups.all():
        hours = _hours(group)
        absent: Table = {**({} if hours else {"hours": []}), **({} if group.tariff else {"tariff": ""})}
        lines += ["", "[[group]]", *table_lines(_table(group) | absent, {})]
        for period in hours:
            lines += ["", "[[group.hours]]", *table_lines(period, {})]
        if group.tariff:
            lines += tariffs.lines_of(group.tariff, "group.tariff")
    return lines


def _table(group: DriverGroup) -> Table:
    added = group.members.filter(via=GroupMember.Via.STAFF).values_list("user__email", flat=True)
    stations = list(group.stations.values_list("pk", flat=True))
    spaces = list(group.spaces.values_list("pk", flat=True))
    return table_of(PlainForm(instance=group)) | {
        "members": sorted(added),
        "stations": _as_named(stations, _station_names(group.region)) if stations else [],
        "spaces": _as_named(spaces, _space_names(group.region)) if spaces else [],
    }


def _as_named(ids: list[int], names: dict[int, str]) -> list[str | int]:
    """By name where that is enough to find it."""
    index = _index(names)
    return [
        names[pk] if index[names[pk].strip().casefold()] == [pk] else pk for pk in sorted(ids) if pk in names
    ]


def _hours(group: DriverGroup) -> list[Table]:
    return [table_of(PeriodForm(instance=period)) for period in group.hours.all()]
