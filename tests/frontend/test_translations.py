import json
import re

import pytest
from babel.messages import Catalog

from frontend.driver.release import FRONTEND
from frontend.languages.catalogues import catalogue_path, compiled, faults, locales, read_catalogue
from frontend.languages.sentences import Sentence, by_domain
from reservations.payloads import NOTICES

MEND = "Run `python manage.py update_translations`, translate what it lists, and run it again."


@pytest.fixture(scope="module")
def wanted():
    return by_domain()


@pytest.mark.slow
def test_sentences_are_gathered_from_scripts_python_and_templates(wanted):
    assert {Sentence("Accept"), Sentence("Free charging spaces"), Sentence(NOTICES["moved"])} <= wanted[
        "driver"
    ]
    assert {Sentence("This page needs JavaScript."), Sentence("For researchers")} <= wanted["django"]
    assert any(isinstance(sentence.id, tuple) for sentence in wanted["django"])


@pytest.mark.slow
@pytest.mark.parametrize("locale", locales())
def test_a_language_is_complete_compiled_and_marked_as_model_translated(wanted, locale):
    for domain, sentences in wanted.items():
        catalogue = read_catalogue(locale, domain, sentences)
        assert list(faults(catalogue)) == [], MEND
        assert catalogue_path(locale, domain).with_suffix(".mo").read_bytes() == compiled(catalogue), MEND
        assert "Model-translated" in catalogue.header_comment


@pytest.mark.parametrize(
    ("english", "german", "fault"),
    [
        ("Until {time}", "", "Not translated"),
        ("Until {time}", "Bis {Zeit}", "The blanks differ"),
        ("Until %(time)s", "Bis %(time)", "The blanks differ"),
        ("<b>Free</b>", "<b>Frei", "The blanks differ"),
        (("{count} car", "{count} cars"), ("{count} Auto", ""), "Not translated"),
        (("{count} car", "{count} cars"), ("{count} Auto",), "Wrong number of plural forms"),
        (("One car", "{count} cars"), ("Ein Auto", "Autos"), "The blanks differ"),
    ],
)
def test_a_faulty_translation_is_named(english, german, fault):
    catalogue = Catalog("de")
    catalogue.add(english, german)
    assert [line.split(":")[0] for line in faults(catalogue)] == [fault]


@pytest.mark.slow
@pytest.mark.django_db
@pytest.mark.parametrize(
    ("language", "accept"), [("de", "Annehmen"), ("es", "Aceptar"), ("fr", "Accepter"), ("nl", "Accepteren")]
)
def test_a_driver_is_sent_only_the_apps_sentences_in_one_language(client, wanted, language, accept):
    page = client.get("/", headers={"Accept-Language": language}).text
    sent = json.loads(re.search(r'id="catalogue"[^>]*>(.*?)</script>', page)[1])
    assert sent["Accept"] == accept
    assert {Sentence(english) for english in sent} == wanted["driver"]


def test_no_view_writes_words_straight_into_its_markup():
    bare = re.compile(
        r"""(?:<\w[^<>]*(?<!=)>\s*|(?:aria-label|placeholder|title)=")([A-Z][a-z]+\b[^<"\n]*)"""
    )
    assert bare.search("<b class=x>Free</b>") and bare.search('<i aria-label="Back">')
    for script in [*FRONTEND.glob("static/driver/**/*.js"), *FRONTEND.glob("static/sign/*.js")]:
        assert bare.findall(script.read_text()) == [], script
