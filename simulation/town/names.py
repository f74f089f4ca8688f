"""Invented names. None is a person's."""

from collections.abc import Iterator

import numpy as np

TOWN = "Voltmere"
RIVER = "River Lume"

STEMS = """
    Acorn Alder Anchor Apple Aspen Barge Barley Beacon Beech Bell Birch Blossom Bramble Brewery Brook Candle
    Canal Cedar Chalk Chapel Chestnut Cider Clover Copper Cornfield Crane Cygnet Dairy Dovecote Elm Ferry
    Flax Forge Foundry Fountain Foxglove Garden Gorse Granary Harvest Hawthorn Hedge Heron Hive Honey
    Kestrel Kiln Lantern Larch Lark Lavender Linden Lock Loom Magpie Malt Maple Meadow Mill Mulberry Nettle
    Oak Orchard Otter Paddock Pear Pebble Pine Plough Plum Pond Poplar Pottery Quarry Quince Reed Rope
    Saddle Salt School Silver Slate Sparrow Spindle Spring Stable Sycamore Tannery Thistle Timber Tower Vine
    Walnut Weir Well Wheat Willow Windmill
"""
PLACES = """
    Town Hall, Market Square, Library, Railway Station, Museum, Theatre, Corn Exchange, Cinema, Post Office,
    Hospital, College, Swimming Baths, Health Centre, Bus Station, Concert Hall, Sports Ground, Boathouse,
    Garden Centre, Retail Park, Business Park
"""


def street_names(endings: list[str], rng: np.random.Generator) -> Iterator[str]:
    """Every stem with every ending once. A stem returns only when all the others have been used."""
    stems = rng.permutation(STEMS.split()).tolist()
    for turn in range(len(endings)):
        for number, stem in enumerate(stems):
            yield f"{stem} {endings[(number + turn) % len(endings)]}"


def landmarks() -> list[str]:
    """Those that belong nearest the centre come first."""
    return [name.strip() for name in PLACES.split(",")]
