"""The same streets in each format: a block of 400 m whose north side is one-way, westward."""

import json
from xml.sax.saxutils import escape, quoteattr

from stations.streets.assembly import Link, Street, assemble
from tests.factories import at

NODES = {
    1: at(0, 0),
    2: at(400, 0),
    3: at(400, 400),
    4: at(0, 400),
    5: at(200, -30),
    6: at(900, 900),
    7: at(990, 900),
}
WAYS = [
    ([1, 5, 2], {"highway": "primary", "name": "Große Straße", "maxspeed": "50"}),
    ([2, 3], {"highway": "residential", "name": "Rue de l'Église"}),
    ([3, 4], {"highway": "residential", "name": "Mill Lane", "oneway": "yes"}),
    ([4, 1], {"highway": "residential", "name": "Mill Hill", "maxspeed": "20 mph"}),
    ([1, 3], {"highway": "footway"}),
    ([6, 7], {"highway": "residential", "name": "Island Road"}),
]


def overpass(ways=WAYS, nodes=NODES):
    elements = [
        {"type": "way", "id": n, "nodes": refs, "tags": tags} for n, (refs, tags) in enumerate(ways, 1)
    ]
    elements += [{"type": "node", "id": n, "lat": lat, "lon": lon} for n, (lat, lon) in nodes.items()]
    return json.dumps({"elements": elements}, ensure_ascii=False)


def overpass_with_places():
    """As `out geom` gives streets, and `out center` gives places."""

    def node(number, east, **tags):
        return {"type": "node", "id": number, **at(east, 200)._asdict(), "tags": tags}

    def area(kind, number, east, **tags):
        return {"type": kind, "id": number, "center": at(east, 200)._asdict(), "tags": tags}

    address = {"addr:street": "Mill Lane", "addr:housenumber": "12"}
    places = [
        node(11, 100, place="square", name="Weaver Square"),
        node(12, 120, railway="station", name="Weaver Square"),
        node(13, 140, amenity="charging_station", name="Staff chargers"),
        node(14, 160, railway="station", name="東京駅前", **{"name:en": "Eastgate"}),
        area("way", 15, 200, shop="supermarket", name="Fine Foods Market", **address) | {"nodes": [91, 92]},
        area("relation", 16, 300, tourism="museum", name="Musée Hauptbahnhof"),
    ]
    return json.dumps({"elements": json.loads(overpass())["elements"] + places})


def overpass_with_geometry():
    return json.dumps(
        {
            "elements": [
                {"type": "way", "geometry": [NODES[n]._asdict() for n in refs], "tags": tags}
                for refs, tags in WAYS
            ]
        }
    )


def osm_xml():
    lines = [f'<node id="{n}" lat="{lat}" lon="{lon}"/>' for n, (lat, lon) in NODES.items()]
    for number, (refs, tags) in enumerate(WAYS, 1):
        children = [f'<nd ref="{n}"/>' for n in refs] + [
            f'<tag k="{k}" v={quoteattr(v)}/>' for k, v in tags.items()
        ]
        lines.append(f'<way id="{number}">{"".join(children)}</way>')
    return '<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n' + "\n".join(lines) + "\n</osm>\n"


def graphml(crs="epsg:4326"):
    def data(**values):
        return "".join(f'<data key="{key}">{escape(str(value))}</data>' for key, value in values.items())

    keys = ("crs", "x", "y", "highway", "name", "maxspeed", "oneway", "geometry")
    lines = [f'<key id="{key}" attr.name="{key}"/>' for key in keys] + ['<graph edgedefault="directed">']
    lines += [f'<node id="{n}">{data(y=lat, x=lon)}</node>' for n, (lat, lon) in NODES.items()]
    for refs, tags in WAYS:
        for stops in [refs] if "oneway" in tags else [refs, refs[::-1]]:
            shape = "LINESTRING (" + ", ".join(f"{NODES[n].lon} {NODES[n].lat}" for n in stops) + ")"
            lines.append(
                f'<edge source="{stops[0]}" target="{stops[-1]}">{data(**tags, geometry=shape)}</edge>'
            )
    body = "\n".join(lines) + data(crs=crs)
    return f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{body}</graph></graphml>'


def block():
    links = [
        Link(
            refs[0],
            refs[-1],
            [NODES[n] for n in refs],
            Street(tags["highway"], tags["name"], "oneway" in tags),
        )
        for refs, tags in WAYS[:4]
    ]
    return assemble(links, "Test streets")
