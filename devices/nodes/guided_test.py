"""A technician's guided test. While it runs the spaces count as unknown, so a hand over the sensor misleads nobody."""

from collections.abc import Sequence
from datetime import datetime

from django.db import transaction

from core.errors import Conflict, Invalid
from devices.models import Device
from devices.nodes.lights import wake_gateways
from devices.sources import locked_batch, printable
from reservations.holds import after
from reservations.models import Hold

# A test that is walked away from ends by itself this long after its last step.
STEP_S = 300


def run_step(device_id: int, channel: int, light: str, *, now: datetime, actor: str) -> None:
    """Start or go on with a test, showing this light on one channel and none on the others."""
    with transaction.atomic():
        with locked_batch(Device.objects.filter(pk=device_id), now, actor) as batch:
            device = batch.only_device()
            channels = batch.channels(device)
            if device.kind not in Device.ON_BROKER:
                raise Conflict("no_test", "A charger is tested from its page.")
            if channel not in [channel.number for channel in channels]:
                raise Invalid("bad_channel", f"{device.name} has no channel {channel}.", field="channel")
            device.trial_until = after(now, STEP_S)
            for each in channels:
                each.trial_light = light if each.number == channel else "off"
        # Only now are the spaces locked, so that no offer can slip in after the check.
        space_ids = [channel.space_id for channel in channels]
        held = Hold.objects.live().filter(space__in=space_ids).exclude(state=Hold.State.PARKED)
        if label := held.values_list("space__label", flat=True).first():
            message = (
                f"A driver is on the way to space {label}. Wait, or take the space out of service first."
            )
            raise Conflict("space_held", message)
        transaction.on_commit(lambda: wake_gateways(space_ids))


def end_test(device_id: int, failures: Sequence[str] | None, *, now: datetime, actor: str) -> None:
    """Takes the steps that failed, or None if the test was given up."""
    with locked_batch(Device.objects.filter(pk=device_id), now, actor) as batch:
        device = batch.only_device()
        if device.trial_until is None and failures is not None:
            raise Conflict("no_test", "No test is running. It may have timed out: start it again.")
        if device.trial_until:
            batch.end_test(device)
        if failures is not None:
            device.tested_at = now
            device.test_failures = printable("; ".join(failures))
        transaction.on_commit(lambda: wake_gateways([channel.space_id for channel in batch.channels(device)]))
