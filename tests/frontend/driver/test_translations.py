import re
from io import BytesIO

from babel.messages import mofile

from frontend.driver.release import FRONTEND
from frontend.driver.translations import catalogue_path, read_catalogue, sentences
from reservations.payloads import NOTICES

MEND = "Run `python manage.py update_translations`, translate what it lists, and run it again."


def texts(catalogue):
    return {message.id: message.string for message in catalogue if message.id}


def test_sentences_are_gathered_from_scripts_pages_and_notices():
    assert {"Accept", "Free charging spaces", "This page needs JavaScript.", NOTICES["moved"]} <= sentences()


def test_german_has_every_sentence_with_the_same_blanks():
    german = texts(read_catalogue("de"))
    assert [english for english, text in german.items() if not text] == [], MEND
    for english, text in german.items():
        assert sorted(re.findall(r"\{\w+\}", text)) == sorted(re.findall(r"\{\w+\}", english))


def test_the_compiled_catalogue_is_up_to_date():
    compiled = mofile.read_mo(BytesIO(catalogue_path("de").with_suffix(".mo").read_bytes()))
    assert texts(compiled) == texts(read_catalogue("de")), MEND


def test_no_view_writes_words_straight_into_its_markup():
    bare = re.compile(
        r"""(?:<\w[^<>]*(?<!=)>\s*|(?:aria-label|placeholder|title)=")([A-Z][a-z]+\b[^<"\n]*)"""
    )
    assert bare.search("<b class=x>Free</b>") and bare.search('<i aria-label="Back">')
    for script in [*FRONTEND.glob("static/driver/**/*.js"), *FRONTEND.glob("static/sign/*.js")]:
        assert bare.findall(script.read_text()) == [], script
