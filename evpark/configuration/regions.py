"""Applying a file to a region, and showing a region as a file, through the admin's own forms and saving."""

from typing import NamedTuple, cast

from django.contrib import admin
from django.contrib.admin.utils import flatten, flatten_fieldsets
from django.db import transaction
from django.db.models import Model
from django.forms import model_to_dict, modelform_factory
from django.http import HttpRequest

from accounts.models import User
from core.database import locks
from evpark.configuration.files import ConfigurationError, Table, as_toml, table_lines
from evpark.configuration.forms import fill, table_of, unknown_key
from frontend.admin.forms import EditForm
from frontend.admin.tariffs import RATES, BandInline
from stations.models import Region, Tariff, TariffBand
from stations.regions import FIRST_SLUG, find_region, name_for

TABLES = ("region", "tariff")
MAX_BANDS = 200
BandForm = cast("type[EditForm]", modelform_factory(TariffBand, BandInline.form, flatten(BandInline.fields)))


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
    faults = _edit(
        _locked(region), {key: value for key, value in tables["region"].items() if key != "slug"}, "region"
    )
    if tables["tariff"]:
        faults += _apply_tariff(_locked(region), tables["tariff"])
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
        *_lines(region),
    ]
    if tariff := region.default_tariff:
        bands = _bands(tariff)
        lines += ["", "[tariff]", *_lines(tariff), *([] if bands else ["bands = []"])]
        for band in bands:
            lines += ["", "[[tariff.bands]]", *table_lines(band, {})]
    else:
        lines += ["", "# There is no default tariff. To make one, add a table [tariff] with its prices."]
    return "\n".join(lines)


def _tables(document: Table) -> dict[str, Table]:
    faults = [f"{key[:100]}: {unknown_key(key, TABLES)}" for key in document if key not in TABLES]
    tables = {}
    for name in TABLES:
        if isinstance(table := document.get(name, {}), dict):
            tables[name] = table
        else:
            faults.append(f"{name}: Write it as one table, headed [{name}].")
    if faults:
        raise ConfigurationError(*faults)
    if not any(tables.values()):
        raise ConfigurationError("The file sets nothing. Put keys under [region] or [tariff].")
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
        _announce(tariff)
    faults = _edit(tariff, {key: value for key, value in table.items() if key != "bands"}, "tariff")
    if "bands" in table:
        faults += _replace_bands(Tariff.objects.get(pk=tariff.pk), table["bands"])
    return faults


def _replace_bands(tariff: Tariff, tables: object) -> list[str]:
    if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
        return ["tariff.bands: Head each time-of-day rate [[tariff.bands]]."]
    if len(tables) > MAX_BANDS:
        return [f"tariff.bands: A tariff may have at most {MAX_BANDS}."]
    faults = []
    bands = []
    for number, table in enumerate(tables, 1):
        # A band replaces all the rates, so one that is left out would otherwise become free.
        bands.append(TariffBand(tariff=tariff, **model_to_dict(tariff, RATES)))
        faults += fill(BandForm, bands[-1], table, f"tariff.bands[{number}]")[1]
    if not faults and [table_of(BandForm(instance=band)) for band in bands] != _bands(tariff):
        tariff.bands.all().delete()
        TariffBand.objects.bulk_create(bands)
        _announce(tariff)
    return faults


def _edit(row: Model, table: Table, path: str) -> list[str]:
    if not table:
        return []
    form, faults = fill(_form_class(row), row, table, path)
    if not faults and form.has_changed():
        _save(form)
    return faults


def _as_superuser() -> HttpRequest:
    """Whoever can run a command has the database, and so every right."""
    request = HttpRequest()
    request.user = User(pk=0, is_staff=True, is_superuser=True)
    return request


def _form_class(row: Model) -> type[EditForm]:
    """The admin's form for this row, with any editable field that its page leaves out."""
    model_admin = admin.site.get_model_admin(type(row))
    request = _as_superuser()
    on_page = flatten_fieldsets(model_admin.get_fieldsets(request, row))
    fields = list(dict.fromkeys([*on_page, *model_to_dict(row)]))
    fields.remove("id")
    return cast("type[EditForm]", model_admin.get_form(request, row, change=True, fields=fields))


def _save(form: EditForm) -> None:
    admin.site.get_model_admin(type(form.instance)).save_model(
        _as_superuser(), form.instance, form, change=True
    )


def _announce(tariff: Tariff) -> None:
    """Saving a tariff's form, even unchanged, tells whoever shows its stations' prices."""
    form, _ = fill(_form_class(tariff), tariff, {}, "tariff")
    _save(form)


def _bands(tariff: Tariff) -> list[Table]:
    return [table_of(BandForm(instance=band)) for band in tariff.bands.all()]


def _lines(row: Model) -> list[str]:
    form = _form_class(row)(instance=row)
    return table_lines(table_of(form), {name: str(field.label) for name, field in form.fields.items()})


def _values(region: Region) -> dict[str, str]:
    """All that a file can set, by its dotted key."""
    tariff = region.default_tariff
    tables = {
        "region": table_of(_form_class(region)(instance=region)) | {"default_tariff": str(tariff or "")}
    }
    if tariff:
        tables["tariff"] = table_of(_form_class(tariff)(instance=tariff)) | {"bands": _bands(tariff)}
    return {f"{name}.{key}": as_toml(value) for name, table in tables.items() for key, value in table.items()}
