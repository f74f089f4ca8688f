"""Applying a file to a region, and showing a region as a file, through the admin's own forms and saving."""

from typing import NamedTuple, cast

from django.db import transaction

from core.database import locks
from evpark.configuration import groups, rows, tariffs
from evpark.configuration.files import ConfigurationError, Table, as_toml
from evpark.configuration.forms import unknown_key
from stations.models import Region, Tariff
from stations.regions import FIRST_SLUG, find_region, name_for

TABLES = ("region", "tariff")
KEYS = (*TABLES, "group")


class Outcome(NamedTuple):
    region: Region
    created: bool
    # One line for each value that differs from before.
    changes: list[str]


@transaction.atomic
def configure(document: Table, slug: str | None, *, dry_run: bool = False) -> Outcome:
    """Whole or not at all. Raises ConfigurationError with every fault that was found."""
    tables = _tables(document)
    locks.limit_lock_waits()
    region, created = _find_or_create(slug, tables["region"])
    before = _values(region)
    faults = rows.edit(
        _locked(region), {key: value for key, value in tables["region"].items() if key != "slug"}, "region"
    )
    if tables["tariff"]:
        faults += _apply_tariff(_locked(region), tables["tariff"])
    faults += groups.apply(_locked(region), cast("list[Table]", document.get("group", [])))
    if faults:
        raise ConfigurationError(*faults)
    region = _locked(region)
    changes = [
        f"{key}: {before[key]} -> {value}" if key in before else f"{key}: {value}"
        for key, value in _values(region).items()
        if before.get(key) != value
    ]
    # What would be announced after a commit is dropped with it.
    transaction.set_rollback(dry_run)
    return Outcome(region, created, changes)


def show(slug: str | None) -> str:
    region = _find(slug)
    if region is None:
        raise ConfigurationError(f"There is no region “{slug}”." if slug else "There is no region yet.")
    lines = [
        f"# The region {region.slug}. Keys that are left out stay as they are.",
        "",
        "[region]",
        *rows.lines_of(region),
    ]
    if tariff := region.default_tariff:
        lines += tariffs.lines_of(tariff, "tariff")
    else:
        lines += ["", "# There is no default tariff. To make one, add a table [tariff] with its prices."]
    return "\n".join([*lines, *groups.lines_of(region)])


def _tables(document: Table) -> dict[str, Table]:
    faults = [f"{key[:100]}: {unknown_key(key, KEYS)}" for key in document if key not in KEYS]
    if not rows.is_list_of_tables(document.get("group", [])):
        faults.append("group: Head each group [[group]], with two pairs of brackets.")
    tables = {}
    for name in TABLES:
        if isinstance(table := document.get(name, {}), dict):
            tables[name] = table
        else:
            faults.append(f"{name}: Write it as one table, headed [{name}].")
    if faults:
        raise ConfigurationError(*faults)
    if not (any(tables.values()) or document.get("group")):
        raise ConfigurationError("The file sets nothing. Put keys under [region], [tariff] or [[group]].")
    return tables


def _find(slug: str | None) -> Region | None:
    try:
        return find_region(slug)
    except ValueError as error:
        raise ConfigurationError(str(error)) from None


def _find_or_create(slug: str | None, table: Table) -> tuple[Region, bool]:
    if "slug" in table:
        in_file = table["slug"]
        if not (in_file and isinstance(in_file, str)):
            raise ConfigurationError('region.slug: Use text in quotes, such as "old-town".')
        if slug and slug.lower() != in_file.lower():
            raise ConfigurationError(
                f"region.slug: It is not “{slug}”, which --region names. A slug cannot change."
            )
        slug = in_file
    if region := _find(slug):
        return region, False
    # A region cannot be deleted, so a mistyped slug alone must not make a second one.
    if "name" not in table and (slugs := ", ".join(Region.objects.values_list("slug", flat=True))):
        raise ConfigurationError(
            f"There is no region “{slug}”, only {slugs}. To add it, give its name under [region]."
        )
    slug = slug or FIRST_SLUG
    return Region.objects.create(slug=slug, name=name_for(slug)), True


def _locked(region: Region) -> Region:
    """A fresh copy, since a form writes to its row whatever it was given, valid or not."""
    return locks.locking(Region.objects.all()).get(pk=region.pk)


def _apply_tariff(region: Region, table: Table) -> list[str]:
    tariff = region.default_tariff
    if tariff is None:
        tariff = Tariff.objects.create(region=region, name="Standard")
        region.default_tariff = tariff
        region.save(update_fields=["default_tariff"])
        tariffs.announce(tariff)
    return tariffs.apply(tariff, table, "tariff")


def _values(region: Region) -> dict[str, str]:
    """All that a file can set, by its dotted key."""
    tariff = region.default_tariff
    tables = {"region": rows.values_of(region) | {"default_tariff": str(tariff or "")}}
    if tariff:
        tables["tariff"] = tariffs.values_of(tariff)
    tables |= groups.values_of(region)
    return {f"{name}.{key}": as_toml(value) for name, table in tables.items() for key, value in table.items()}
