"""A tariff and its time-of-day rates as a TOML table."""

from typing import cast

from django.contrib.admin.utils import flatten
from django.forms import model_to_dict, modelform_factory

from evpark.configuration import rows
from evpark.configuration.files import Table, table_lines
from evpark.configuration.forms import fill, table_of
from frontend.admin.forms import EditForm
from frontend.admin.tariffs import RATES, BandInline
from stations.models import Tariff, TariffBand

MAX_BANDS = 200
BandForm = cast("type[EditForm]", modelform_factory(TariffBand, BandInline.form, flatten(BandInline.fields)))


def apply(tariff: Tariff, table: Table, path: str) -> list[str]:
    faults = rows.edit(tariff, {key: value for key, value in table.items() if key != "bands"}, path)
    if "bands" in table:
        faults += _replace_bands(Tariff.objects.get(pk=tariff.pk), table["bands"], f"{path}.bands")
    return faults


def _replace_bands(tariff: Tariff, tables: object, path: str) -> list[str]:
    if not rows.is_list_of_tables(tables):
        heading = "tariff.bands" if path == "tariff.bands" else "group.tariff.bands"
        return [f"{path}: Head each time-of-day rate [[{heading}]]."]
    tables = cast("list[Table]", tables)
    if len(tables) > MAX_BANDS:
        return [f"{path}: A tariff may have at most {MAX_BANDS}."]
    faults = []
    bands = []
    for number, table in enumerate(tables, 1):
        # A band replaces all the rates, so one that is left out would otherwise become free.
        bands.append(TariffBand(tariff=tariff, **model_to_dict(tariff, RATES)))
        faults += fill(BandForm, bands[-1], table, f"{path}[{number}]")[1]
    if not faults and [table_of(BandForm(instance=band)) for band in bands] != _bands(tariff):
        tariff.bands.all().delete()
        TariffBand.objects.bulk_create(bands)
        announce(tariff)
    return faults


def announce(tariff: Tariff) -> None:
    """Saving a tariff's form, even unchanged, tells whoever shows its stations' prices."""
    form, _ = fill(rows.form_class(tariff), tariff, {}, "tariff")
    rows.save(form)


def values_of(tariff: Tariff) -> Table:
    return rows.values_of(tariff) | {"bands": _bands(tariff)}


def lines_of(tariff: Tariff, heading: str) -> list[str]:
    bands = _bands(tariff)
    lines = ["", f"[{heading}]", *rows.lines_of(tariff), *([] if bands else ["bands = []"])]
    for band in bands:
        lines += ["", f"[[{heading}.bands]]", *table_lines(band, {})]
    return lines


def _bands(tariff: Tariff) -> list[Table]:
    return [table_of(BandForm(instance=band)) for band in tariff.bands.all()]
