"""The street that the state machine plays on, and the values that it draws."""

from hypothesis import strategies as st

# Place, start fee, sensor, whether a charger holds it too, and the plug of each bay.
STATIONS = [
    (0, 4, "vacant", False, ["type2", "type2"]),
    (700, 1, "vacant", False, ["type2"]),
    (1500, 2, "unmonitored", False, ["type2", "ccs2"]),
    (2200, 1, "vacant", True, ["type2"]),
]
SHUT_AT_FIRST = [(2, 3, 4, 5), (2, 5), (2, 3), ()]
MAX_LIVE = 8
# A holder who moves on from that station starts a chain, and two of these contest what is left.
NEEDS_THE_DEAR_STATION = {
    "auto_accept": False,
    "plugs": ("type2",),
    "max_price": 10,
    "max_distance_m": 900,
    "price_weight": 0.5,
}

places = st.sampled_from([1100, -400, 60, 350, 640, 1450, 1900, 2260, 2700])
wishes = st.fixed_dictionaries(
    {
        "x": places,
        "auto_accept": st.sampled_from([True, False]),
        "plugs": st.sampled_from([("type2",), ("type2", "ccs2")]),
        "max_price": st.sampled_from([10, 5, 3]),
        "max_distance_m": st.sampled_from([4000, 2500, 900]),
        "price_weight": st.sampled_from([0.2, 0, 0.5, 1]),
    }
)
# Picks among whatever there is to pick from when the rule runs.
picks = st.sampled_from(range(12))
flips = st.sampled_from([True, False])
answers = st.sampled_from(["accept", "decline", "accept"])
words = st.sampled_from(["parked", "taken", "nothing"])


def pick(things, number):
    return things[number % len(things)]
