import gzip
import json
from itertools import pairwise

import numpy as np
import pytest

from feeds.streets import drawing
from simulation.town.sprawl import generate_network
from stations.streets.store import save_streets
from tests.factories import at, make_region, make_user


def text(point):
    return f"{point.lat},{point.lon}"


def test_anyone_gets_the_streets_compressed_with_minor_roads_first(get):
    body = json.loads(gzip.decompress(get("streets", {"Accept-Encoding": "gzip"}).content))
    assert (body["generated"], body["complete"], body["attribution"]) == (False, True, "Test streets")
    assert [line["class"] for line in body["lines"]] == ["residential"] * 3 + ["primary"]
    (one_way,) = [line for line in body["lines"] if line["one_way"]]
    assert one_way["name"] == "Mill Lane"
    np.testing.assert_allclose(one_way["points"], [at(400, 400), at(0, 400)], atol=1e-5)


def test_unchanged_streets_are_not_sent_again(get, region):
    known = {"If-None-Match": get("streets")["ETag"]}
    assert get("streets", known).status_code == 304
    save_streets(region, generate_network(30))
    assert get("streets", known).status_code == 200


def test_a_region_without_streets_has_an_empty_map_and_an_unknown_one_has_none(client, db):
    body = client.get(f"/api/v1/regions/{make_region(generated=True).slug}/streets/").json()
    assert (body["lines"], body["bounds"], body["generated"]) == ([], None, True)
    assert client.get("/api/v1/regions/nowhere/streets/").status_code == 404


def test_a_box_gets_the_streets_that_cross_it(get):
    low, high = at(-10, 190), at(10, 210)
    body = get("streets", bbox=f"{low.lon},{low.lat},{high.lon},{high.lat}", zoom=16).json()
    assert ([line["name"] for line in body["lines"]], body["complete"]) == (["Mill Hill"], False)


def test_joined_lines_hold_every_link_once_and_in_its_direction():
    network = generate_network(400)
    lines = drawing.draw(network, None, None)["lines"]
    drawn = [step if line["one_way"] else sorted(step) for line in lines for step in pairwise(line["points"])]
    shapes = np.round(network.points, 5).reshape(-1, 2, 2).tolist()
    links = [
        shape if one_way else sorted(shape) for shape, one_way in zip(shapes, network.one_way, strict=True)
    ]
    assert sorted(map(list, drawn)) == sorted(links)
    assert len(lines) < len(links) / 3


def test_a_large_network_is_cut_down_to_its_main_roads(monkeypatch):
    monkeypatch.setattr(drawing, "MAX_POINTS", 200)
    body = drawing.draw(generate_network(900), None, None)
    assert not body["complete"] and 100 < sum(len(line["points"]) for line in body["lines"]) <= 200
    assert "residential" not in {line["class"] for line in body["lines"]}


def test_a_route_is_for_signed_in_users(get, client):
    ends = {"from": text(at(100, 400)), "to": text(at(300, 400))}
    assert get("route", **ends).status_code == 401
    client.force_login(make_user())
    body = get("route", **ends).json()
    assert body["metres"] == pytest.approx(1404.5, abs=2) and 150 < body["seconds"] < 250
    np.testing.assert_allclose(
        [body["points"][0], body["points"][-1]], [at(100, 400), at(300, 400)], atol=1e-6
    )


@pytest.mark.parametrize(
    ("route", "field", "values"),
    [
        ("streets", "bbox", ["1,2,3", "1,4,3,2", "nan,0,1,1", "0,0,1,91", "a,b,c,d"]),
        ("streets", "zoom", ["23", "-1", "1.5"]),
        ("route", "from", ["", "52", "91,0", "0,inf", "1,2,3", "1,\x002"]),
        ("places", "q", ["", "a", "a" * 101, "a\x00b"]),
    ],
)
def test_a_bad_value_is_refused_by_name(get, client, route, field, values):
    client.force_login(make_user())
    for value in values:
        response = get(route, to="52.5,13.4", **{field: value})
        assert response.status_code == 400 and field in response.json()["fields"], value
