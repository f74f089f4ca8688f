"""Saving a TOML table to a row, and showing a row as one, through the admin's own forms and saving."""

from typing import cast

from django.contrib import admin
from django.contrib.admin.utils import flatten_fieldsets
from django.db.models import Model
from django.forms import model_to_dict
from django.http import HttpRequest

from accounts.models import User
from evpark.configuration.files import Table, table_lines
from evpark.configuration.forms import fill, table_of
from frontend.admin.forms import EditForm


def edit(row: Model, table: Table, path: str) -> list[str]:
    """Gives the faults, and saves only if there are none."""
    if not table:
        return []
    form, faults = fill(form_class(row), row, table, path)
    if not faults and form.has_changed():
        save(form)
    return faults


def form_class(row: Model) -> type[EditForm]:
    """The admin's form for this row, with any editable field that its page leaves out."""
    model_admin = admin.site.get_model_admin(type(row))
    request = _as_superuser()
    on_page = flatten_fieldsets(model_admin.get_fieldsets(request, row))
    fields = list(dict.fromkeys([*on_page, *model_to_dict(row)]))
    fields.remove("id")
    form = cast("type[EditForm]", model_admin.get_form(request, row, change=True, fields=fields))
    # A tariff's page asks whether a high price is meant. A file has nobody to ask.
    form.base_fields.pop("sure", None)
    return form


def save(form: EditForm) -> None:
    admin.site.get_model_admin(type(form.instance)).save_model(
        _as_superuser(), form.instance, form, change=True
    )


def values_of(row: Model) -> Table:
    return table_of(form_class(row)(instance=row))


def lines_of(row: Model) -> list[str]:
    form = form_class(row)(instance=row)
    return table_lines(table_of(form), {name: str(field.label) for name, field in form.fields.items()})


def is_list_of_tables(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(table, dict) for table in value)


def _as_superuser() -> HttpRequest:
    """Whoever can run a command has the database, and so every right."""
    request = HttpRequest()
    request.user = User(pk=0, is_staff=True, is_superuser=True)
    return request
