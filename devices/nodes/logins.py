"""A device's account on the broker: what it may reach, and telling Mosquitto's dynamic security about it."""

import asyncio
import json
import secrets
from collections.abc import Collection, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, NamedTuple, TypedDict

from django.conf import settings
from django.db import transaction

from core.errors import Conflict
from devices.models import Device
from devices.nodes.protocol import topic_of

if TYPE_CHECKING:
    import aiomqtt

PREFIX = "device-"
CONTROL = "$CONTROL/dynamic-security/v1"
ANSWER_S = 5
COMMANDS_PER_MESSAGE = 40


class Rights(NamedTuple):
    publish: frozenset[str]
    subscribe: frozenset[str]


class Acl(TypedDict):
    acltype: str
    topic: str
    allow: bool


Command = dict[str, object]
"""One of Mosquitto's dynamic-security commands."""


class BrokerUnreachable(Conflict):
    pass


class NoDynamicSecurity(Exception):
    pass


def username_of(name: str) -> str:
    """Prefixed, so that no choice of id can take over an account that the operator made."""
    return PREFIX + name


def rights_of(device: Device, topics: Iterable[str]) -> Rights:
    """`topics` are those of its channels."""
    if device.kind == Device.NODE:
        publish = frozenset({topic_of(device.name, "state"), device.status_topic})
        return Rights(publish, frozenset({topic_of(device.name, "lights")}))
    return Rights(frozenset(filter(None, [*topics, device.status_topic])), frozenset())


CHIRPSTACK_USER = "evpark-chirpstack"
CHIRPSTACK_COMMANDS = "application/+/device/+/command/+"
CHIRPSTACK_RIGHTS = Rights(
    frozenset({"application/+/device/+/event/+"}),
    # It subscribes as one of a group, and does not count as connected until that is allowed.
    frozenset({CHIRPSTACK_COMMANDS, f"$share/chirpstack/{CHIRPSTACK_COMMANDS}"}),
)


def acls_of(rights: Rights) -> list[Acl]:
    rules = [("publishClientSend", topic) for topic in sorted(rights.publish)]
    rules += [
        (kind, topic) for kind in ("subscribeLiteral", "publishClientReceive") for topic in rights.subscribe
    ]
    return [{"acltype": kind, "topic": topic, "allow": True} for kind, topic in rules]


def grant(accounts: Mapping[str, tuple[str, Rights]]) -> dict[str, str]:
    """Make accounts from passwords and rights by username, ending any session under an older password.

    Gives, by username, what the operator must do where the broker cannot be told.
    """
    commands: list[Command] = []
    for username, (password, rights) in accounts.items():
        roles = [{"rolename": username}]
        commands += [
            *_removal(username),
            {"command": "createRole", "rolename": username, "acls": acls_of(rights)},
            {"command": "createClient", "username": username, "password": password, "roles": roles},
        ]
    try:
        _send(commands)
    except NoDynamicSecurity:
        return {username: _instructions(username, rights) for username, (_, rights) in accounts.items()}
    return {}


def withdraw(usernames: Collection[str]) -> str:
    """Remove accounts and end their sessions. Gives what is left for the operator to do, if anything."""
    try:
        _send([command for username in usernames for command in _removal(username)])
    except NoDynamicSecurity:
        return (
            f"The broker takes no dynamic-security commands from us. Delete its user {', '.join(usernames)}."
        )
    return ""


def _instructions(username: str, rights: Rights) -> str:
    reading = f", and to read only {', '.join(rights.subscribe)}" if rights.subscribe else ""
    return (
        f"The broker takes no dynamic-security commands from us. Give it the user {username} with this "
        f"password, allowed to publish only to {' and '.join(sorted(rights.publish))}{reading}."
    )


def _removal(username: str) -> list[Command]:
    return [
        {"command": "deleteClient", "username": username},
        {"command": "deleteRole", "rolename": username},
    ]


def _send(commands: list[Command]) -> None:
    """The embedded broker reads the database, and needs no telling."""
    if commands and not settings.MQTT_EMBEDDED:
        # In a thread, because the caller's may have an event loop already.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, _exchange(commands)).result()


async def _exchange(commands: list[Command]) -> None:
    import aiomqtt

    from devices.nodes.mqtt import address_of, connect

    connected = answered = False
    try:
        async with connect(settings.MQTT_URL, timeout=ANSWER_S) as client:
            await client.subscribe(f"{CONTROL}/response", qos=1)
            connected = True
            # A harmless question first: silence then means that nobody listens, not that the broker is busy.
            async with asyncio.timeout(ANSWER_S):
                await _ask(client, [{"command": "getDefaultACLAccess"}])
            answered = True
            for start in range(0, len(commands), COMMANDS_PER_MESSAGE):
                async with asyncio.timeout(60):
                    await _ask(client, commands[start : start + COMMANDS_PER_MESSAGE])
    except (aiomqtt.MqttError, TimeoutError) as error:
        if connected and not answered:
            raise NoDynamicSecurity from error
        message = f"Cannot reach the broker at {address_of(settings.MQTT_URL)}: {str(error) or 'no answer'}."
        raise BrokerUnreachable("broker_unreachable", message) from error


async def _ask(client: "aiomqtt.Client", commands: list[Command]) -> None:
    mark = secrets.token_hex(8)
    body = {"commands": [command | {"correlationData": mark} for command in commands]}
    await client.publish(CONTROL, json.dumps(body))
    async for message in client.messages:
        if mark.encode() in message.payload:
            for response in json.loads(message.payload)["responses"]:
                error = response.get("error", "")
                if error and not (response["command"].startswith("delete") and "not found" in error):
                    raise Conflict("broker_refused", f"The broker refused {response['command']}: {error}.")
            return


def remove_revoked_logins() -> None:
    """Those that could not be removed at the time, because the broker was away."""
    for device_id in Device.objects.filter(login_to_remove=True).values_list("pk", flat=True)[:20]:
        remove_login(device_id)


def remove_login(device_id: int) -> str:
    with transaction.atomic():
        # Locked, so that the id cannot be registered again, and the new account removed, meanwhile.
        device = Device.objects.select_for_update().filter(pk=device_id, login_to_remove=True).first()
        if device is None:
            return ""
        try:
            notice = withdraw([username_of(device.name)])
        except Conflict as refusal:
            return (
                f"{refusal.message} Its messages are ignored, and the gateway will remove its account later."
            )
        Device.objects.filter(pk=device_id).update(login_to_remove=False)
    return notice
