"""What keeps other cars out of a reserved space. No Django."""

from enum import StrEnum


class Protection(StrEnum):
    CHARGER = "charger"
    OPERATOR = "operator"
    LIGHT = "light"
    # The space is only kept from other EVPark drivers.
    NONE = "none"


def protection_of(*, charger_holds: bool, run_by_other: bool, has_light: bool) -> Protection:
    if charger_holds:
        return Protection.OPERATOR if run_by_other else Protection.CHARGER
    return Protection.LIGHT if has_light else Protection.NONE
