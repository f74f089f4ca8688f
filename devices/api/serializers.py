from rest_framework import serializers

from core.api.fields import Body, Flag, Id, Text, Whole
from core.api.paging import PageQuery
from devices.health import PROBLEMS
from devices.limits import MAX_CHANNELS
from devices.models import Channel, Charger, Device, LoggedMessage, Stray
from devices.nodes.presets import MAX_TOPIC, PRESETS
from devices.nodes.protocol import LIGHTS
from devices.registry import MAX_SILENCE_S


def _texts(max_length: int, most: int = MAX_CHANNELS, **options: bool) -> serializers.ListField:
    return serializers.ListField(child=Text(max_length=max_length), max_length=most, **options)  # type: ignore[arg-type]


class DeviceChannel(serializers.ModelSerializer):
    channel = serializers.IntegerField(source="number", min_value=0, max_value=32767)
    bay = serializers.CharField(source="space.label")
    station = serializers.IntegerField(source="space.station_id")
    station_name = serializers.CharField(source="space.station.name")
    lat = serializers.FloatField(source="space.station.lat")
    lon = serializers.FloatField(source="space.station.lon")
    status = serializers.CharField(source="connector.status", allow_null=True, help_text="A charger's word.")
    error = serializers.CharField(source="connector.error", allow_null=True)

    class Meta:
        model = Channel
        fields = [
            *("channel", "space", "bay", "station", "station_name", "lat", "lon", "topic", "path"),
            *("reading", "changed_at", "occupancy", "light", "shown", "status", "error"),
        ]


class DeviceCharger(serializers.ModelSerializer):
    class Meta:
        model = Charger
        fields = ["model", "status", "error", "reserves", "connected_at"]


class ChargerMessage(serializers.ModelSerializer):
    class Meta:
        model = LoggedMessage
        fields = ["at", "ours", "action", "summary"]


class DeviceHealth(serializers.ModelSerializer):
    region = serializers.CharField(source="region.slug")
    problems = serializers.ListField(child=serializers.ChoiceField(list(PROBLEMS)))
    channels = DeviceChannel(many=True)
    charger = DeviceCharger(allow_null=True)

    class Meta:
        model = Device
        fields = [
            *("id", "name", "kind", "preset", "region", "problems", "silent", "silence_s", "seen_at", "link"),
            *("battery", "firmware", "skew_s", "bad_messages", "complaint", "complained_at"),
            *("trial_until", "tested_at", "test_failures", "registered_at", "revoked_at", "channels"),
            "charger",
        ]


class StrayMessages(serializers.ModelSerializer):
    class Meta:
        model = Stray
        fields = ["source", "reason", "count", "last_at"]


class DeviceQuery(PageQuery):
    q = serializers.CharField(
        max_length=200, default="", allow_blank=True, help_text="An id or a station's name."
    )
    problem = serializers.ChoiceField(["any", *PROBLEMS], required=False)


class DeviceSwap(Body):
    name = Text(max_length=48, required=False, help_text="The id on the box. Without it, one is made.")


class DeviceLimit(Body):
    silence_s = Whole(min_value=0, max_value=MAX_SILENCE_S)


class NewDevice(DeviceSwap):
    spaces = serializers.ListField(child=Id(), min_length=1, max_length=MAX_CHANNELS)
    silence_s = Whole(min_value=0, max_value=MAX_SILENCE_S, required=False)
    charger = Flag(default=False, help_text="An OCPP charger. Its spaces are those of connectors 1, 2, ...")
    preset = serializers.ChoiceField(list(PRESETS), required=False, help_text="For an off-the-shelf sensor.")
    topics = _texts(MAX_TOPIC, required=False)
    paths = _texts(MAX_TOPIC, required=False)


class DeviceNotice(serializers.Serializer):
    notice = serializers.CharField(
        allow_blank=True, help_text="What the operator must still do on the broker."
    )


class DeviceCredentials(DeviceNotice):
    id = serializers.IntegerField()
    node = serializers.CharField(required=False)
    charger = serializers.CharField(required=False, help_text="Its identity, and its user name.")
    password = serializers.CharField()
    username = serializers.CharField(required=False)
    mqtt_url = serializers.CharField(required=False)
    spaces = serializers.ListField(child=serializers.IntegerField())
    heartbeat_s = serializers.IntegerField(required=False)


class DeviceTestStep(Body):
    channel = Whole(min_value=0, max_value=MAX_CHANNELS, default=0)
    light = serializers.ChoiceField(LIGHTS, default="off")


class DeviceTestResult(Body):
    failures = _texts(100, 6 * MAX_CHANNELS, required=False)


class BayService(Body):
    in_service = Flag()
    reason = Text(max_length=200, default="", allow_blank=True)


class BayLabel(serializers.Serializer):
    url = serializers.CharField()
    svg = serializers.CharField()
