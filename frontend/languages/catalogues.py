"""Reads, checks and writes the gettext catalogues."""

import re
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path

from babel.messages import Catalog, Message, mofile, pofile
from django.conf import settings
from django.utils.translation import to_locale

from frontend.languages import FRONTEND
from frontend.languages.sentences import Sentence

# What a translation must carry over: {name}, %(name)s, %% and HTML tags.
BLANK = re.compile(r"\{[^{}]*\}|%\(\w+\)\w|%%|</?\w[^<>]*>")


def locales() -> list[str]:
    return [to_locale(code) for code, _ in settings.LANGUAGES if code != settings.LANGUAGE_CODE]


def catalogue_path(locale: str, domain: str) -> Path:
    return FRONTEND / "locale" / locale / f"LC_MESSAGES/{domain}.po"


def read_catalogue(locale: str, domain: str, wanted: set[Sentence]) -> Catalog:
    """With an entry for each wanted sentence, and no other. A new locale starts empty."""
    path = catalogue_path(locale, domain)
    catalogue = Catalog(locale, header_comment="", project="EVPark", version="1", fuzzy=False)
    if path.exists():
        catalogue = pofile.read_po(BytesIO(path.read_bytes()), abort_invalid=True)
    for message in entries(catalogue):
        if sentence_of(message) not in wanted:
            catalogue.delete(message.id, message.context)
    for sentence in wanted - {sentence_of(message) for message in entries(catalogue)}:
        empty = "" if isinstance(sentence.id, str) else ("",) * catalogue.num_plurals
        catalogue.add(sentence.id, empty, context=sentence.context)
    return catalogue


def entries(catalogue: Catalog) -> list[Message]:
    """Without the header."""
    return [message for message in catalogue if message.id]


def sentence_of(message: Message) -> Sentence:
    english = message.id
    return Sentence(english if isinstance(english, str) else (english[0], english[1]), message.context)


def faults(catalogue: Catalog) -> Iterator[str]:
    """A line for each sentence that has no translation, or one that would break its page."""
    for message in entries(catalogue):
        english = _forms(message.id)
        translated = _forms(message.string)
        if not all(translated) or message.fuzzy:
            yield f"Not translated: {english[0]}"
        elif len(translated) != (catalogue.num_plurals if message.pluralizable else 1):
            yield f"Wrong number of plural forms: {english[0]}"
        elif _blanks(translated[-1]) != _blanks(english[-1]) or any(
            _blanks(form) not in map(_blanks, english) for form in translated
        ):
            yield f"The blanks differ: {english[0]}"


def _forms(text: str | tuple[str, ...] | list[str] | None) -> list[str]:
    return [text or ""] if isinstance(text, str | None) else list(text)


def _blanks(text: str) -> set[str]:
    return set(BLANK.findall(text))


def compiled(catalogue: Catalog) -> bytes:
    content = BytesIO()
    mofile.write_mo(content, catalogue)
    return content.getvalue()


def write_catalogue(locale: str, domain: str, catalogue: Catalog) -> None:
    path = catalogue_path(locale, domain)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        pofile.write_po(file, catalogue, width=0, sort_output=True)
    path.with_suffix(".mo").write_bytes(compiled(catalogue))
