"""One transaction on one charger, under its device's lock. What was learned reaches its spaces at the end."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import cached_property
from typing import NamedTuple

from django.db.models import QuerySet

from core.database.writes import Originals, Writes, insert_all
from devices.chargers import queries, traces
from devices.chargers.samples import Samples
from devices.chargers.traces import Code
from devices.models import Connector, ConnectorReservation, Device, LoggedMessage
from devices.sources import Acting, DeviceBatch, lock_devices, locked_batch, printable
from reservations import actions
from reservations.holds import after
from stations.models import ChargerState

IN_USE = ("Charging", "SuspendedEVSE", "SuspendedEV", "Preparing", "Finishing", "Occupied")
INOPERATIVE = ("Faulted", "Unavailable")
# A pause that the charger imposes is not the car's doing.
DRAWING = ("Charging", "SuspendedEVSE")
PAUSED_BY = {"SuspendedEV": "car", "SuspendedEVSE": "charger"}
IN_SESSION = ("Charging", *PAUSED_BY)
# Time for a charger to report by itself before it is asked.
ASK_AFTER_S = 5
CLOCK_ERROR = timedelta(seconds=30)


class ConnectionKey(NamedTuple):
    """A socket's right to speak for a charger."""

    device_id: int
    connection: int
    password_digest: str


class Superseded(Exception):
    """The charger has connected again, or its password has ended."""


class ChargerContext:
    def __init__(self, batch: DeviceBatch, device: Device) -> None:
        self.batch = batch
        self.device = device
        self.now = batch.now
        self.actor = f"device:{device.name}"
        (self.charger,) = queries.charger_of(device.pk)
        self.charger.device = device
        channels = {channel.pk: channel for channel in batch.channels(device)}
        self.connectors: dict[int, Connector] = {}
        self.spaces: dict[int, list[Connector]] = defaultdict(list)
        for connector in queries.connectors_of(self.charger.pk):
            connector.channel = channels[connector.channel_id]
            self.connectors[connector.number] = connector
            self.spaces[connector.space_id].append(connector)
        self.calls_due = False
        """We may now have a call to make."""
        self.action = ""
        """That of the call being answered."""
        self.body = ""
        """The payload for the next entry of the log, with its secrets hidden."""
        self.samples: dict[int, Samples] = {}
        """By connector number, the power and state of charge that this message gives."""
        self._activities = {number: connector.activity for number, connector in self.connectors.items()}
        self._read = Originals([self.charger, *self.connectors.values()])

    @property
    def acting(self) -> Acting:
        return {"now": self.now, "actor": self.actor}

    @property
    def reservations(self) -> QuerySet[ConnectorReservation]:
        return ConnectorReservation.objects.filter(connector__charger=self.charger)

    @cached_property
    def by_id(self) -> dict[int | None, Connector]:
        return {connector.pk: connector for connector in self.connectors.values()}

    def has_work(self) -> bool:
        """Without any, and with no hold on its spaces, there is nothing to reconcile."""
        return bool(queries.with_work(self.charger.pk, self.now))

    def mark_alive(self) -> None:
        self.batch.mark_alive(self.device, self.now)

    def trace(self, code: Code, detail: str = "") -> None:
        traces.record(self.charger.pk, code, self.now, detail, self.action)

    def record_bad_message(self, code: Code, reason: str) -> None:
        """A trace that also shows in the health list."""
        self.batch.record_bad_message(self.device, reason)
        self.trace(code, reason)

    def connector(self, number: int | None) -> Connector | None:
        """A charger with one connector need not say which."""
        if number is None and len(self.connectors) == 1:
            return next(iter(self.connectors.values()))
        if number is None:
            self.record_bad_message(Code.UNUSABLE, "It does not say which connector it means.")
            return None
        if number not in self.connectors:
            self.record_bad_message(
                Code.NO_CONNECTOR, f"It speaks of connector {number}, which has no space."
            )
        return self.connectors.get(number)

    @property
    def charger_now(self) -> datetime:
        """What the charger's clock shows, going by its last status."""
        return after(self.now, self.device.skew_s or 0)

    def is_late(self, moment: datetime | None) -> bool:
        """Whether this happened while the charger was offline. A clock that is merely wrong seldom says so."""
        since = self.charger.away_from
        until = self.charger.connected_at
        return bool(moment and since and until and since - CLOCK_ERROR <= moment < until - CLOCK_ERROR)

    def log(self, action: str, summary: str = "", *, ours: bool = False) -> None:
        said = {"action": printable(action, 40), "summary": printable(summary), "body": self.body}
        insert_all([LoggedMessage(charger=self.charger, at=self.now, ours=ours, **said)])
        self.body = ""
        if old := queries.old_messages(self.charger.pk):
            LoggedMessage.objects.filter(pk__in=old).delete()

    def finish(self) -> None:
        if not self.device.silent:
            self._find_strays()
            for connector in self.connectors.values():
                connector.usable = not {connector.status, self.charger.status} & set(INOPERATIVE)
            for plugs in self.spaces.values():
                self._update_channels(plugs)
            self._update_spaces()
        writes = Writes()
        for row in (self.charger, *self.connectors.values()):
            self._read.update(writes, [row])
        writes.send()
        self._report_progress()

    def _report_progress(self) -> None:
        """How far each charge has come, from which the time of its car's leaving is forecast."""
        for number, connector in self.connectors.items():
            samples = self.samples.get(number, Samples([]))
            power_kw = samples.power_kw
            was = self._activities[number]
            changed = connector.activity != was and (connector.activity in IN_SESSION or was in IN_SESSION)
            if not changed and power_kw is None and samples.soc_percent is None:
                continue
            if was in IN_SESSION and connector.activity not in IN_SESSION:
                power_kw = 0
            # The stay of a car that this message first shows must exist by now.
            self.batch.finish("")
            actions.record_charge_progress(
                connector.space_id,
                power_kw=power_kw,
                soc_percent=samples.soc_percent,
                paused_by=PAUSED_BY.get(connector.activity, ""),
                **self.acting,
            )

    def _find_strays(self) -> None:
        for connector in self.connectors.values():
            if connector.status != "Reserved" or self._has_reservation(connector):
                connector.stray_since = None
            elif connector.stray_since is None:
                connector.stray_since = self.now
                connector.ask_at = after(self.now, ASK_AFTER_S)

    def _has_reservation(self, connector: Connector) -> bool:
        standing = connector.reservations.exclude(state=ConnectorReservation.State.RELEASED)
        # Cancelling once more does not start the wait again.
        return (
            standing.exclude(state=ConnectorReservation.State.ENDING) if connector.stray_since else standing
        ).exists()

    def _update_channels(self, plugs: list[Connector]) -> None:
        """The plugs of a space speak together: one in use is a car, and one that works and is not, a vacancy."""
        car = any(plug.activity or plug.status in IN_USE for plug in plugs)
        known = car or any(plug.status and plug.usable and not self._stuck(plug) for plug in plugs)
        activities = {plug.activity for plug in plugs}
        state = ChargerState.IDLE
        if activities & set(DRAWING):
            state = ChargerState.CHARGING
        elif "SuspendedEV" in activities:
            state = ChargerState.PAUSED
        for plug in plugs:
            plug.channel.charger = state
            if known:
                self.batch.record_reading(self.device, plug.channel, car, self.now)
            else:
                self.batch.mark_unknown(plug.channel)

    def _stuck(self, connector: Connector) -> bool:
        return connector.stray_since is not None and connector.stray_since <= self.now - Connector.STUCK

    def _update_spaces(self) -> None:
        rows = queries.faults_of(list(self.spaces))
        if any(holds != self.charger.reserves for _, _, holds in rows):
            actions.set_charger_holds(list(self.spaces), self.charger.reserves, **self.acting)
        broken = {pk for pk, plugs in self.spaces.items() if not any(plug.usable for plug in plugs)}
        if mended := [pk for pk, faulted, _ in rows if faulted and pk not in broken]:
            actions.record_fault(mended, False, **self.acting)
        if failed := [pk for pk, faulted, _ in rows if not faulted and pk in broken]:
            source = self.charger if self.charger.status in INOPERATIVE else self.spaces[failed[0]][0]
            reason = f"The charger reported {source.status} {source.error}".strip()
            actions.record_fault(failed, True, reason=reason, **self.acting)


@contextmanager
def lock_charger(
    device_id: int, now: datetime, link: ConnectionKey | None = None, *, durable: bool = True
) -> Iterator[ChargerContext]:
    with locked_batch(lambda: lock_devices([device_id]), now, durable=durable) as batch:
        if all(device.revoked_at for device in batch.devices.values()):
            raise Superseded
        context = ChargerContext(batch, *batch.devices.values())
        if link and link != (device_id, context.charger.connection, context.device.password_digest):
            raise Superseded
        yield context
        context.finish()
