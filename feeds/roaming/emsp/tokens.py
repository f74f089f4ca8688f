"""The token that stands for a hold at a partner. It names no driver, and is worthless once the hold has ended."""

from typing import Any

from feeds.ocpi.protocol import write_time
from feeds.roaming.models import RemoteHold

TYPE = "AD_HOC_USER"


def token_of(remote: RemoteHold) -> dict[str, Any]:
    partner = remote.partner
    return {
        "country_code": partner.country_code,
        "party_id": partner.party_id,
        "uid": remote.uid.hex,
        "type": TYPE,
        "contract_id": f"{partner.country_code}-{partner.party_id}-C{remote.uid.hex[:8].upper()}",
        "issuer": partner.operator[:64],
        "valid": remote.hold.ended_at is None,
        "whitelist": "NEVER",
        "last_updated": write_time(remote.hold.ended_at or remote.created_at),
    }
