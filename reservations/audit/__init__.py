"""Checks the promise against the history. It reads rows only, and shares no code with what wrote them."""

from reservations.audit.breaches import Breach, Rule
from reservations.audit.run import Audit

__all__ = ["Audit", "Breach", "Rule"]
