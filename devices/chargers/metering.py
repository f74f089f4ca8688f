"""One account of a stay's energy: the readings of all its sessions, added up and passed to the statement."""

from collections.abc import Iterable
from datetime import UTC, datetime
from decimal import Decimal

from devices.chargers import energy
from devices.chargers.context import ChargerContext
from devices.chargers.energy import Reading
from devices.chargers.samples import Samples
from devices.chargers.traces import Code
from devices.models import Session
from reservations import actions
from stations.models import Space

# Lists of stations understate power, so a plug is taken to give twice what it is listed with, and at least this.
LEAST_KW = 50
UNLISTED_KW = 400


def take_samples(context: ChargerContext, session: Session, samples: Samples) -> None:
    if samples.unreadable:
        context.trace(
            Code.METER, "Its energy register has no number, an unknown unit, or another meter's place."
        )
    newest_at = max((reading.at or 0 for reading in energy.stored(session.readings)), default=0)
    is_current = session.closed_at is None and not session.harmless and (samples.at or newest_at) >= newest_at
    if is_current and (connector := context.by_id.get(session.connector_id)):
        context.samples[connector.number] = samples
    take_readings(context, session, samples.readings)


def take_readings(context: ChargerContext, session: Session, readings: Iterable[Reading]) -> None:
    kept = energy.stored(session.readings)
    before = set(kept)
    for reading in readings:
        if 0 <= reading.wh <= energy.MAX_METER_WH:
            kept = energy.add(kept, reading)
        else:
            context.record_bad_message(Code.METER, "A meter reading is out of range.")
    if not (new := set(kept) - before):
        return
    max_kw = _max_kw(context, session)
    session.readings = [list(reading) for reading in kept]
    session.first_wh = next((reading.wh for reading in kept if reading.kind == energy.START), None)
    credible = energy.credible(kept, max_kw)
    # A meter that counts from 0 shows 0 until the car draws.
    idle = not any(reading.wh for reading in kept)
    if not idle and any(each not in credible or each.wh < (session.first_wh or 0) for each in new):
        context.record_bad_message(Code.METER, "A meter ran backwards, or leapt.")
    total_wh = energy.total_wh(kept, max_kw)
    if idle and len(kept) > 1 and session.drew is False:
        total_wh = 0
    if total_wh is not None:
        # The driver has seen the earlier figure, and a missing reading must not take back energy that was given.
        session.energy_wh = max(total_wh, session.energy_wh or 0)
    session.save(update_fields=["readings", "first_wh", "energy_wh"])
    bill(context, session, energy.held_up_since(credible))


def bill(context: ChargerContext, session: Session, read_at: float | None = None) -> None:
    """A stay's energy is that of all its sessions. Where none has been measured, the statement estimates it."""
    if session.request_id:
        energies = Session.objects.filter(request=session.request_id).values_list("energy_wh", flat=True)
        measured = [wh for wh in energies if wh is not None]
        kwh = Decimal(round(sum(measured))) / 1000 if measured else None
        interim = not (session.stopped or session.ended_at)
        moment = datetime.fromtimestamp(read_at, UTC) if read_at else None
        actions.record_energy(session.request_id, kwh, interim=interim, read_at=moment, **context.acting)


def _max_kw(context: ChargerContext, session: Session) -> float:
    connector = context.by_id.get(session.connector_id)
    spaces = Space.objects.filter(pk=connector.space_id) if connector else Space.objects.none()
    listed_kw = spaces.values_list("max_kw", flat=True).first()
    return max(2 * listed_kw, LEAST_KW) if listed_kw else UNLISTED_KW
