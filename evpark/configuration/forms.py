"""Filling one of the admin's forms from a TOML table, and reading it out as one. The form's fields are the keys."""

import difflib
import re
from collections.abc import Collection
from datetime import time
from decimal import Decimal

from django import forms
from django.db.models import Model

from evpark.configuration.files import Table
from frontend.admin.forms import EditForm
from frontend.admin.groups import ListField


def unknown_key(key: str, known: Collection[str]) -> str:
    if close := difflib.get_close_matches(key[:100].lower(), known, 1, 0.75):
        return f"Unknown key. Did you mean {close[0]}?"
    return f"Unknown key. The keys are: {', '.join(known)}."


def fill(form_class: type[EditForm], row: Model, table: Table, path: str) -> tuple[EditForm, list[str]]:
    """The form as if these values had been typed into it, and its faults. Other fields keep the row's values."""
    data: Table = {}
    form = form_class(data, instance=row)
    faults = {key: unknown_key(key, form.fields) for key in table if key not in form.fields}
    for name, field in form.fields.items():
        # No page was shown, so a change is whatever differs from the row.
        field.show_hidden_initial = False
        if name in table:
            try:
                data[name] = _as_typed(field, table[name])
            except ValueError as error:
                faults[name] = str(error)
        field.disabled = name not in data
    for name, errors in form.errors.items():
        faults.setdefault(name, " ".join(map(str, errors)))
    places = {key: path if key == "__all__" else f"{path}.{key[:100]}" for key in faults}
    return form, [f"{places[key]}: {fault}" for key, fault in faults.items()]


def _as_typed(field: forms.Field, value: object) -> object:
    """What a browser would send. Types are checked here, since a checkbox would take "no" for true."""
    match field, value:
        case forms.BooleanField(), bool():
            return value
        case forms.BooleanField(), _:
            raise ValueError("Use true or false, without quotes.")
        case forms.MultipleChoiceField(), list():
            return [_choice_called(field, item) for item in value]
        case forms.MultipleChoiceField(), _:
            raise ValueError("Use a list in square brackets.")
        case ListField(), list() if all(isinstance(item, str) for item in value):
            return "\n".join(value)
        case ListField(), _:
            raise ValueError("Use a list of text in square brackets.")
        case forms.ModelChoiceField(), str():
            return value and _choice_called(field, value)
        case forms.TimeField(), time():
            return value.isoformat()
        # FloatField and DecimalField are kinds of IntegerField.
        case forms.IntegerField(), int() | Decimal() | str() if not isinstance(value, bool):
            if type(field) is forms.IntegerField and re.search(r"\.\d{3}$", str(value)):
                raise ValueError("Enter a whole number, with no separator between thousands.")
            return str(value)
        case forms.IntegerField(), _:
            raise ValueError("Enter a number.")
        case _, str():
            return value
    raise ValueError("Use text in quotes.")


def _choice_called(field: forms.ChoiceField, name: object) -> str:
    """A choice goes by its label: a weekday's number, or a row's id, would mean nothing to a reader."""
    choices = [(str(value), str(label)) for value, label in field.choices if value != ""]  # type: ignore[misc, union-attr]
    found = [value for value, label in choices if label.casefold() == str(name).casefold()]
    if len(found) > 1:
        raise ValueError(f"Several are called “{name}”. Rename one in the admin.")
    if not found:
        labels = ", ".join(label for _, label in choices) or "none"
        raise ValueError(f"“{str(name)[:100]}” is not one of the choices, which are: {labels}.")
    return found[0]


def table_of(form: EditForm) -> Table:
    """The row's values as `fill` takes them. Links to other rows are left out, so that it fits any installation."""
    return {
        name: _as_written(field, form.initial.get(name))
        for name, field in form.fields.items()
        if not isinstance(field, forms.ModelChoiceField)
    }


def _as_written(field: forms.Field, value: object) -> object:
    match value:
        case None:
            return ""
        case Decimal():
            return f"{value.normalize():f}"
        case time():
            return value.isoformat("auto" if value.second or value.microsecond else "minutes")
        case list() if isinstance(field, forms.ChoiceField):
            labels = dict(field.choices)  # type: ignore[arg-type]
            return [str(labels[item]) for item in value]
    return value
