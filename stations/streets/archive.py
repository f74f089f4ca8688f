"""A network and its index as bytes: a compressed NumPy archive, with nothing pickled."""

import io
import json
import zipfile

import numpy as np

from stations.geo import Point
from stations.streets.driving import StreetRoads
from stations.streets.labels import Index, Labels, Side
from stations.streets.network import Area, Network

FORMAT = 1

ARRAYS = ("points", "starts", "tails", "heads", "one_way", "seconds", "classes", "name_index", "unconnected")
LABELS = ("outward_gates", "outward_local", "inward_gates", "inward_local")


def dump(roads: StreetRoads) -> bytes:
    network = roads.network
    index = roads.index
    text = json.dumps({"names": network.names, "attribution": network.attribution, "areas": network.areas})
    arrays = {name: getattr(network, name) for name in ARRAYS}
    arrays |= {"text": np.frombuffer(text.encode(), dtype=np.uint8), "table": index.table}
    for name, labels in zip(LABELS, (*index.outward, *index.inward), strict=True):
        arrays |= {f"{name}_{field}": array for field, array in labels._asdict().items()}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)
    return buffer.getvalue()


def load(data: bytes) -> StreetRoads:
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        text = json.loads(arrays["text"].tobytes())
        network = Network(
            **{name: arrays[name] for name in ARRAYS},
            names=text["names"],
            attribution=text["attribution"],
            areas=[Area(kind, name, [Point(*row) for row in rows]) for kind, name, rows in text["areas"]],
        )
        labels = [Labels(*(arrays[f"{name}_{field}"] for field in Labels._fields)) for name in LABELS]
        return StreetRoads(network, Index(arrays["table"], Side(*labels[:2]), Side(*labels[2:])))
