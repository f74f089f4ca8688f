"""The two promises of docs/compatibility.md, checked against the released code."""

import copy
import json
from collections import Counter

import pytest

from core.api.reference import openapi
from tests.upgrade.conftest import ROOT
from tests.upgrade.schemas import breaks

# Columns, by their released names, that a migration rewrites or drops on purpose. Each needs a test of its own.
REWRITTEN = {
    "django_content_type": {"app_label", "model"},
    "auth_permission": {"codename", "name"},
    "devices_session": {"last_wh"},
    "stations_region": {"max_price"},
}


@pytest.fixture(params=["upgraded", "restored"])
def found(request, released):
    return request.getfixturevalue(request.param)


@pytest.fixture
def table_names(stored, upgraded):
    """Today's name for each released table."""
    by_oid = {table["oid"]: name for name, table in upgraded["tables"].items()}
    return {name: by_oid.get(table["oid"]) for name, table in stored["tables"].items()}


def values(rows, columns):
    return Counter(json.dumps([row[column] for column in columns], sort_keys=True) for row in rows)


def test_the_released_installation_has_rows_in_every_table(stored):
    assert len(stored["tables"]) > 40
    assert [name for name, table in stored["tables"].items() if not table["rows"]] == []


def test_every_stored_value_is_still_there(stored, upgraded, found, table_names):
    for name, old in stored["tables"].items():
        assert table_names[name], f"The table {name} is gone"
        columns = upgraded["tables"][table_names[name]]["columns"]
        kept = {
            number: column
            for number, column in old["columns"].items()
            if column not in REWRITTEN.get(name, ())
        }
        assert not [column for number, column in kept.items() if number not in columns], name
        after = values(found["tables"][table_names[name]]["rows"], [columns[number] for number in kept])
        assert not values(old["rows"], kept.values()) - after, name


def test_every_permission_still_allows_the_same_on_the_same_table(stored, found, table_names):
    for row in stored["tables"]["auth_permission"]["rows"]:
        table = table_names[stored["content_types"][str(row["content_type_id"])]]
        action = row["codename"].partition("_")[0]
        assert found["permissions"].get(str(row["id"])) == [action, table], row["codename"]


def test_staff_are_still_signed_in_with_their_roles(stored, found):
    assert found["pages"] == stored["pages"]
    assert len({tuple(pages) for pages in stored["pages"].values()}) == 3


def test_a_driver_keeps_their_password_token_and_statement(stored, found):
    assert found["sign_in"]["token"]
    assert found["request"]["statement"]["total"] == stored["request"]["statement"]["total"] == "10.50"


def test_a_released_card_stays_linked_and_a_released_region_gets_no_limit_on_stays(found):
    assert [row["pending"] for row in found["tables"]["devices_card"]["rows"]] == [False]
    assert {row["max_unseen_stay_s"] for row in found["tables"]["stations_region"]["rows"]} == {0}


def test_released_statements_show_the_same_amounts_in_any_currency(stored, found):
    before, after = ([request["statement"] for request in side["requests"]] for side in (stored, found))
    assert [statement["total"] for statement in after] == ["0.25", "0.13", "862.30", "431.15", "10.50"]
    for old, new in zip(before, after, strict=True):
        assert (new.items() >= old.items(), float(new["tax"])) == (True, 0)


def test_released_statements_are_in_the_books_with_receipts(found):
    entries = found["tables"]["reservations_statement"]["rows"]
    assert sorted((row["currency"], row["number"], row["total"]) for row in entries) == [
        ("EUR", 1, 10.5),
        ("JPY", 1, 431.15),
        ("JPY", 2, 862.3),
        ("KWD", 1, 0.13),
        ("KWD", 2, 0.25),
    ]
    assert "Total 10.50 EUR" in found["receipt"]


def test_only_a_ceiling_that_was_too_low_for_its_currency_is_raised(found):
    ceilings = {row["currency"]: row["max_price"] for row in found["tables"]["stations_region"]["rows"]}
    assert ceilings == {"EUR": 100, "JPY": 10_000, "KWD": 100}


def test_imported_streets_still_give_routes(found):
    assert round(found["route_m"], -1) == 1200


def test_no_released_migration_has_been_edited(released):
    migrations = list((released / "code").glob("*/migrations/0*.py"))
    assert migrations
    for path in migrations:
        assert (ROOT / path.relative_to(released / "code")).read_text() == path.read_text()


def test_the_api_has_only_grown(stored):
    assert list(breaks(stored["schema"], json.loads(json.dumps(openapi(), default=str)))) == []


@pytest.mark.parametrize(
    "harm",
    [
        lambda paths, parts: paths.pop("/api/v1/regions/"),
        lambda paths, parts: paths["/api/v1/regions/"]["get"]["parameters"].pop(),
        lambda paths, parts: paths["/api/v1/regions/"]["get"]["parameters"][0].update(required=True),
        lambda paths, parts: parts["Region"]["properties"].pop("name"),
        lambda paths, parts: parts["Region"]["properties"]["name"].update(type="integer"),
        lambda paths, parts: parts["Region"]["properties"]["name"].update(nullable=True),
        lambda paths, parts: parts["Region"]["required"].pop(),
        lambda paths, parts: parts["SignInRequest"]["required"].append("code"),
        lambda paths, parts: parts["SignInRequest"]["properties"]["email"].update(maxLength=5),
    ],
)
def test_a_schema_that_has_shrunk_is_noticed(stored, harm):
    harmed = copy.deepcopy(stored["schema"])
    harm(harmed["paths"], harmed["components"]["schemas"])
    assert list(breaks(stored["schema"], harmed))
