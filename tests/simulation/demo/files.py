"""A small generated place, as files."""

from tests.factories import at

SIDE_M = 1200


def write_stations(folder, count=8, spaces=4, connector="type1", east=0):
    """A row of stations 300 m apart. Those after the fifth lie beyond the end of the streets."""
    rows = [
        f"Stop {k},{at(east + 300 * k).lat:.6f},{at(east + 300 * k).lon:.6f},{spaces},{connector},7"
        for k in range(count)
    ]
    path = folder / f"stations-{count}-{spaces}-{east}.csv"
    path.write_text("\n".join(["name,lat,lon,spaces,connector,kw", *rows]))
    return str(path)


def write_streets(folder):
    """One square block."""
    corners = [at(0, 0), at(SIDE_M, 0), at(SIDE_M, SIDE_M), at(0, SIDE_M)]
    nodes = "".join(f'<node id="{k}" lat="{p.lat:.6f}" lon="{p.lon:.6f}"/>' for k, p in enumerate(corners, 1))
    ways = "".join(
        f'<way id="{k}"><nd ref="{k}"/><nd ref="{k % 4 + 1}"/><tag k="highway" v="residential"/></way>'
        for k in range(1, 5)
    )
    path = folder / "streets.osm"
    path.write_text(f'<?xml version="1.0"?><osm version="0.6">{nodes}{ways}</osm>')
    return str(path)
