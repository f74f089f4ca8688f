"""A technician's guided test. While it runs the bays count as unknown, so a hand over the sensor misleads nobody."""

from collections.abc import Sequence
from datetime import datetime

from django.db import transaction

from core.errors import Conflict, Invalid
from devices.lights import wake_gateways
from devices.models import Device
from devices.registry import ON_BROKER, in_use
from devices.sources import printable, watching
from reservations.holds import after
from reservations.models import Hold

# A test that is walked away from ends by itself this long after its last step.
STEP_S = 300


def try_step(device_id: int, channel: int, light: str, *, now: datetime, actor: str) -> None:
    """Start or go on with a test, showing this light on one channel and none on the others."""
    with transaction.atomic():
        with watching(Device.objects.filter(pk=device_id), now, actor) as round_:
            device = in_use(round_.devices)
            watches = round_.watches(device)
            if device.kind not in ON_BROKER:
                raise Conflict("no_test", "Only nodes and sensors have a guided test.")
            if channel not in [watch.channel for watch in watches]:
                raise Invalid("bad_channel", f"{device.name} has no channel {channel}.", field="channel")
            device.trial_until = after(now, STEP_S)
            for watch in watches:
                watch.trial_light = light if watch.channel == channel else "off"
        # Only now are the spaces locked, so that no offer can slip in after the check.
        space_ids = [watch.space_id for watch in watches]
        held = Hold.objects.filter(space__in=space_ids, ended_at=None).exclude(state=Hold.State.PARKED)
        if label := held.values_list("space__label", flat=True).first():
            message = f"A driver is on the way to bay {label}. Wait, or take the bay out of service first."
            raise Conflict("space_held", message)
        transaction.on_commit(lambda: wake_gateways(space_ids))


def end_trial(device_id: int, failures: Sequence[str] | None, *, now: datetime, actor: str) -> None:
    """Takes the steps that failed, or None if the test was given up."""
    with watching(Device.objects.filter(pk=device_id), now, actor) as round_:
        device = in_use(round_.devices)
        if device.trial_until is None and failures is not None:
            raise Conflict("no_test", "No test is running. It may have timed out: start it again.")
        if device.trial_until:
            round_.end_trial(device)
        if failures is not None:
            device.tested_at, device.test_failures = now, printable("; ".join(failures))
        transaction.on_commit(lambda: wake_gateways([watch.space_id for watch in round_.watches(device)]))
