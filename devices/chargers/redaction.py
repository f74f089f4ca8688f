"""A payload as staff may see it. Only fields known to be harmless keep their values. No Django."""

import json
import re

HIDDEN = "•••"
MAX_LENGTH = 2000
MAX_DEPTH = 6
MAX_ITEMS = 20
MAX_TEXT = 60
SHOWN = frozenset(
    """chargeboxserialnumber chargepointmodel chargepointserialnumber chargepointvendor chargingstate connectorid
    connectorstatus context errorcode eventtype evseid expirydate expirydatetime firmwareversion format id location
    measurand messageid meterstart meterstop model multiplier name offline phase reason remotestartid
    requestedmessage reservationid reservationupdatestatus seqno serialnumber status stoppedreason timestamp
    transactionid trigger triggerreason type unit vendorerrorcode vendorid vendorname""".split()  # noqa: SIM905
)
# Free text, which some chargers fill with the number of the card just shown.
FREE_TEXT = frozenset({"info", "actualvalue"})
CARD_LIKE = re.compile(r"(?=[\w:.-]*\d)[\w:.-]{6,}")
# A signed meter value holds the card's number too, so only a plain number is shown.
NUMBER = re.compile(r"-?\d{0,15}(\.\d{0,15})?")


def redacted(payload: object) -> str:
    text = json.dumps(_hide(payload, "", 0), ensure_ascii=False)
    text = "".join(character if character.isprintable() else "?" for character in text[: MAX_LENGTH + 1])
    return text if len(text) <= MAX_LENGTH else f"{text[: MAX_LENGTH - 1]}…"


def _hide(value: object, name: str, depth: int) -> object:
    if depth > MAX_DEPTH:
        return HIDDEN
    if isinstance(value, dict):
        items = list(value.items())[:MAX_ITEMS]
        hide_all = name in ("data", "customdata")
        return (
            HIDDEN
            if hide_all
            else {key[:MAX_TEXT]: _hide(each, key.lower(), depth + 1) for key, each in items}
        )
    if isinstance(value, list):
        return [_hide(each, name, depth + 1) for each in value[:MAX_ITEMS]]
    if name in FREE_TEXT:
        return CARD_LIKE.sub(HIDDEN, str(value)[:MAX_TEXT])
    if value is None or name in SHOWN or (name == "value" and NUMBER.fullmatch(str(value))):
        return value[:MAX_TEXT] if isinstance(value, str) else value
    return HIDDEN
