"""Has the admin show models' names, field labels, help texts and choices in the reader's language.

Django's own way is to repeat each field's name in `verbose_name=_(...)`, which migrations would then have to record.
Here the words that a model already has are looked up as they are shown.
The labels of a `Choices` class stay in English, so the API can use them.
"""

from collections.abc import Container, Iterable, Iterator
from typing import Any

from django.apps import apps
from django.conf import settings
from django.db.models import Model
from django.utils import translation
from django.utils.translation import gettext_lazy


def translate_models() -> None:
    for app in map(apps.get_app_config, settings.OWN_APPS):
        app.verbose_name = gettext_lazy(str(app.verbose_name))
        for model in app.get_models():
            for holder, attribute in _texts(model, _fields(model)):
                setattr(holder, attribute, _lazy(getattr(holder, attribute)))
            for field in _with_choices(model):
                field.choices = translated(field.choices)


def translated(choices: Iterable[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    return [(value, _lazy(label)) for value, label in choices]


def english_of(model: type[Model], field_names: Container[str]) -> list[str]:
    """The model's names and choices, and the labels and help texts of these fields."""
    shown = [field for field in _fields(model) if field.name in field_names]
    words = [model._meta.app_config.verbose_name]
    words += [getattr(holder, attribute) for holder, attribute in _texts(model, shown)]
    words += [label for field in _with_choices(model) for _, label in field.choices]
    with translation.override(None):
        return [str(word) for word in words]


def _lazy(text: Any) -> Any:
    with translation.override(None):
        return gettext_lazy(str(text))


def _fields(model: type[Model]) -> list[Any]:
    return [*model._meta.fields, *model._meta.many_to_many]


def _texts(model: type[Model], fields: list[Any]) -> Iterator[tuple[object, str]]:
    yield model._meta, "verbose_name_plural"
    yield model._meta, "verbose_name"
    for field in fields:
        yield field, "verbose_name"
        if field.help_text:
            yield field, "help_text"


def _with_choices(model: type[Model]) -> list[Any]:
    """An array has its choices on its `base_field`."""
    fields = (getattr(field, "base_field", field) for field in _fields(model))
    return [field for field in fields if field.choices]
