"""Forms that save only what their user changed, so that a page left open undoes nobody's work."""

from collections.abc import Collection
from typing import Any

from django import forms
from django.utils.dates import WEEKDAYS_ABBR
from django.utils.translation import gettext_lazy as _


class EditForm(forms.ModelForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # `changed_data` then compares with what the page showed, not with what the row holds by now.
        for field in self.fields.values():
            field.show_hidden_initial = True

    def save_changes(self, leaving: Collection[str] = ()) -> None:
        row = self.instance
        if row._state.adding:
            row.save()
        elif changed := [name for name in self.changed_data if name not in leaving]:
            stamps = [field.name for field in row._meta.concrete_fields if getattr(field, "auto_now", False)]
            row.save(update_fields=[*changed, *stamps])


def save_rows(formset: Any, leaving: Collection[str] = ()) -> None:
    formset.save(commit=False)
    for row in formset.deleted_objects:
        row.delete()
    for form in formset.saved_forms:
        form.save_changes(leaving)


def checkboxes(choices: Any, coerce: Any = str, **options: Any) -> forms.Field:
    widget = forms.CheckboxSelectMultiple(attrs={"class": "ticks"})
    return forms.TypedMultipleChoiceField(choices=choices, coerce=coerce, widget=widget, **options)


def time_field(**options: Any) -> forms.Field:
    return forms.TimeField(widget=forms.TimeInput({"type": "time"}, "%H:%M"), **options)


class WeeklyForm(EditForm):
    days = checkboxes(list(WEEKDAYS_ABBR.items()), int, label=_("Days"), initial=list(range(7)))
    starts = time_field(label=_("From"))
    ends = time_field(label=_("Until"), help_text=_("A time not after the start is on the next day."))
