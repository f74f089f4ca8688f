import random
import tomllib
from datetime import time, timedelta
from decimal import Decimal
from io import StringIO

import pytest
from django.core.management import CommandError, call_command
from django.forms import model_to_dict
from django.utils import timezone

from evpark.configuration import regions
from stations.models import Region, Tariff, TariffBand
from stations.signals import stations_changed
from tests.factories import make_region, make_station

pytestmark = pytest.mark.django_db

TOKYO = """
[region]
name = "Tōkyō"
currency = "JPY"
vacancy_s = 1
allow_unknown_cards = false

[tariff]
per_kwh = "45.5"
start_fee = 100
per_overstay_minute = 10.1

[[tariff.bands]]
days = ["Sat", "sun"]
starts = "22:00"
ends = 06:30:00
per_kwh = "30"
"""
BAND = '[[tariff.bands]]\nstarts = "22:00"\nends = "06:00"\n'


def run(*arguments):
    call_command("configure", *arguments, stdout=(printed := StringIO()), stderr=StringIO())
    return printed.getvalue()


@pytest.fixture
def configure(tmp_path):
    def apply(text, *options, encoding="utf-8"):
        (tmp_path / "region.toml").write_text(text, encoding)
        return run(str(tmp_path / "region.toml"), *options)

    return apply


@pytest.fixture
def announced(django_capture_on_commit_callbacks):
    """Runs something, and gives the stations that it announced as changed."""

    def during(action):
        heard = set()

        def listen(station_ids, **_):
            heard.update(station_ids)

        stations_changed.connect(listen)
        with django_capture_on_commit_callbacks(execute=True):
            action()
        stations_changed.disconnect(listen)
        return heard

    return during


def everything():
    return [list(model.objects.order_by("pk").values()) for model in (Region, Tariff, TariffBand)]


def test_a_file_sets_its_keys_and_leaves_the_rest(configure):
    region = make_region(offer_s=77, generated=True)
    before = model_to_dict(region)
    assert 'region.currency: "EUR" -> "JPY"' in configure(TOKYO)
    region.refresh_from_db()
    tariff = region.default_tariff
    changed = {"name": "Tōkyō", "currency": "JPY", "vacancy_s": 1, "allow_unknown_cards": False}
    assert model_to_dict(region) == before | changed | {"default_tariff": tariff.pk, "max_price": 10_000}
    assert (tariff.start_fee, *tariff.rates) == (100, Decimal("45.5"), 0, 0, Decimal("10.1"))
    band = tariff.bands.get()
    assert band.period == ((5, 6), time(22), time(6, 30))
    assert band.rates == (30, 0, 0, Decimal("10.1"))

    configure('[tariff]\nper_minute = "2"')
    tariff.refresh_from_db()
    assert (tariff.per_kwh, tariff.per_minute, tariff.bands.get()) == (Decimal("45.5"), 2, band)
    configure("[tariff]\nbands = []")
    assert not tariff.bands.exists()


def test_a_change_has_the_effects_that_it_has_in_the_admin(configure, announced):
    region = make_region(tau_s=3600, next_decision_at=timezone.now() + timedelta(hours=1))
    station = make_station(region)
    assert announced(lambda: configure("[region]\ntau_s = 5")) == set()
    assert Region.objects.get().next_decision_at <= timezone.now() + timedelta(seconds=5)
    for text in ('[region]\ncurrency = "USD"', "[tariff]\nper_kwh = 0", "[tariff]\nper_kwh = 1", BAND):
        assert announced(lambda text=text: configure(text)) == {station.pk}, text
    assert announced(lambda: configure(BAND)) == set()


def test_a_dry_run_lists_the_changes_and_makes_none(configure, announced):
    assert "Would create the region “main”" in configure(TOKYO, "--dry-run")
    assert not Region.objects.exists()
    make_station(make_region())
    before = everything()
    assert announced(lambda: configure(TOKYO, "--dry-run")) == set()
    listed = configure(TOKYO, "--dry-run")
    assert everything() == before
    assert listed.replace("Would change", "Changed") == configure(TOKYO)


@pytest.mark.parametrize("seed", range(3))
def test_what_is_shown_changes_nothing_here_and_makes_a_copy_elsewhere(configure, seed):
    rng = random.Random(seed)

    def price():
        return Decimal(rng.randrange(10**7)) / 10**4

    region = make_region(name='The "Old" \\ Town\x7f 🚗 # 1', tau_s=rng.uniform(1, 60), generated=bool(seed))
    growth = Decimal("0.00001") if seed else None
    region.default_tariff = Tariff.objects.create(region=region, name="Day", per_kwh=price(), growth=growth)
    region.save()
    for _ in range(seed * 2):
        hours = {
            "starts": time(rng.randrange(24), 5),
            "ends": time(rng.randrange(24), 0, rng.choice([0, 59])),
        }
        region.default_tariff.bands.create(days=rng.sample(range(7), 3), per_minute=price(), **hours)
    shown = run("--show")
    before = everything()
    assert "already has these settings" in configure(shown)
    assert everything() == before

    configure(shown, "--region", "copy")
    original, copy = Region.objects.order_by("pk")
    own = ["id", "slug", "default_tariff"]
    assert model_to_dict(copy, exclude=own) == model_to_dict(original, exclude=own)
    assert copy.default_tariff.terms(copy) == original.default_tariff.terms(original)


def test_every_editable_field_is_a_key(configure):
    configure(TOKYO)
    shown = tomllib.loads(run("--show"))
    assert shown["region"].keys() == model_to_dict(Region()).keys() - {"id", "slug", "default_tariff"}
    assert shown["tariff"].keys() - {"bands"} == model_to_dict(Tariff()).keys() - {"id", "region"}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[region]\nvacancy = 1", "region.vacancy: Unknown key. Did you mean vacancy_s?"),
        ("[region]\nnext_decision_at = 1", "region.next_decision_at: Unknown key"),
        ("[region]\nvacancy_s = 601", "region.vacancy_s: Ensure this value is less than or equal to 600"),
        ("[region]\nvacancy_s = true", "region.vacancy_s: Enter a number"),
        ("[region]\ntaken_s = 2.000", "region.taken_s: Enter a whole number"),
        ("[region]\ntau_s = nan", "region.tau_s: Enter a number"),
        ('[region]\ngenerated = "no"', "region.generated: Use true or false"),
        ('[region]\ntimezone = "Mars"', "region.timezone: Select a valid choice. Mars"),
        ("[region]\nname = [1]", "region.name: Use text"),
        ('[region]\nname = "\\u0000"', "region.name: Null characters"),
        ('[region]\ndefault_tariff = "Night"', "region.default_tariff: “Night” is not one"),
        ('[region]\nname = "New"\n[tariff]\nper_kwh = "0,45"', "tariff.per_kwh: Enter a number"),
        ('[region]\ncurrency = "yen"\n[tariff]\nper_kwh = -1', "EUR or USD.\ntariff.per_kwh: Ensure"),
        ("[tariff]\nregion = 1", "tariff.region: Unknown key"),
        ("[tariff]\nbands = 1", "tariff.bands: Head each"),
        (BAND + BAND + "days = [1]", "tariff.bands[2].days: “1” is not one of the choices, which are: Mon"),
        (
            '[[tariff.bands]]\nstarts = "25:00"',
            "starts: Enter a valid time.\ntariff.bands[1].ends: This field is required",
        ),
        pytest.param(BAND * 201, "at most 200", id="many bands"),
        ("[[region]]", "region: Write it as one table"),
        ("[tarif]\nper_kwh = 1", "tarif: Unknown key. Did you mean tariff?"),
        ("[region]\ncurrency = JPY", "line 2"),
        ("[region]\ntau_s\xa0= 5", "The line reads 'tau_s\\xa0= 5'"),
        pytest.param("a = " + "[" * 5000, "not valid TOML", id="deep"),
        pytest.param("#" * (2**20 + 1), "1 MiB", id="large"),
        ("", "sets nothing"),
    ],
)
def test_a_fault_is_named_and_nothing_changes(configure, text, complaint):
    make_region()
    before = everything()
    with pytest.raises(CommandError) as refusal:
        configure(text)
    assert complaint in str(refusal.value)
    assert everything() == before


def test_the_first_region_is_created_and_a_second_only_with_a_name(configure):
    with pytest.raises(CommandError, match="no region yet"):
        run("--show")
    with pytest.raises(CommandError, match="tau_s"):
        configure("[region]\ntau_s = 0")
    assert not Region.objects.exists()
    assert "Created the region “main”, with the time zone UTC" in configure("[region]\ntau_s = 5")
    with pytest.raises(CommandError, match="no region “mian”, only main"):
        configure("[region]\ntau_s = 6", "--region", "mian")
    configure('[region]\nslug = "west"\nname = "West"\ntau_s = 7')
    with pytest.raises(CommandError, match="Choose one with --region"):
        configure("[region]\ntau_s = 8")
    with pytest.raises(CommandError, match="A slug cannot change"):
        configure('[region]\nslug = "west"', "--region", "main")
    assert dict(Region.objects.values_list("slug", "tau_s")) == {"main": 5, "west": 7}


def test_another_of_the_regions_tariffs_is_chosen_by_name(configure):
    night = Tariff.objects.create(region=make_region(), name="Night")
    configure('[region]\ndefault_tariff = "Night"\n[tariff]\nper_kwh = 2')
    assert (Region.objects.get().default_tariff, Tariff.objects.get().per_kwh) == (night, 2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_is_read(configure, encoding):
    configure('[region]\r\nname = "Köln"\r\n', encoding=encoding)
    assert Region.objects.get().name == "Köln"


@pytest.mark.parametrize(("ceiling", "kept"), [({}, 10_000), ({"max_price": "100"}, 100)])
def test_the_ceiling_follows_the_currency_unless_the_file_sets_it(db, ceiling, kept):
    document = {"region": {"currency": "JPY"} | ceiling, "tariff": {"per_kwh": "45.5", "tax_percent": "10"}}
    region = regions.configure(document, None).region
    terms = region.default_tariff.terms(region)
    assert (region.max_price, terms.tax_percent, terms.tax_included) == (kept, 10, True)
