"""Cost and feasibility: what each space would mean to each driver. No Django, so the simulator shares it."""

from reservations.options.assessment import Assessment, Quote
from reservations.options.parties import Driver, Resource, Rules
from reservations.options.pricing import price_factor
from reservations.options.scene import Scene
from reservations.options.search import feasible_options
from reservations.options.waiting import Reason, explain_waiting

__all__ = [
    "Assessment",
    "Driver",
    "Quote",
    "Reason",
    "Resource",
    "Rules",
    "Scene",
    "explain_waiting",
    "feasible_options",
    "price_factor",
]
