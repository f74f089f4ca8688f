"""Renames models and fields. Rows stay, and so do content types and whoever has their permissions."""

from django.apps.registry import Apps
from django.db import migrations, models

MODELS = {
    "Watch": ("Channel", "channel"),
    "Booking": ("ConnectorReservation", "connector reservation"),
    "Order": ("RemoteCommand", "remote command"),
    "Exchange": ("LoggedMessage", "logged message"),
}


def rename_permissions(apps: Apps, schema_editor: object) -> None:
    """Django renames a model's content type, but would leave its permissions under the old name."""
    permissions = apps.get_model("auth", "Permission").objects.filter(content_type__app_label="devices")
    for old, (new, label) in MODELS.items():
        for verb in ("add", "change", "delete", "view"):
            permissions.filter(codename=f"{verb}_{old.lower()}").update(
                codename=f"{verb}_{new.lower()}", name=f"Can {verb} {label}"
            )


def restore_permissions(apps: Apps, schema_editor: object) -> None:
    permissions = apps.get_model("auth", "Permission").objects.filter(content_type__app_label="devices")
    for old, (new, _) in MODELS.items():
        for verb in ("add", "change", "delete", "view"):
            permissions.filter(codename=f"{verb}_{new.lower()}").update(codename=f"{verb}_{old.lower()}")


class Migration(migrations.Migration):
    dependencies = [
        ("auth", "0012_alter_user_first_name_max_length"),
        ("contenttypes", "0002_remove_content_type_name"),
        ("devices", "0001_initial"),
    ]

    operations = [
        *(migrations.RenameModel(old, new) for old, (new, _) in MODELS.items()),
        migrations.RunPython(rename_permissions, restore_permissions),
        migrations.RenameField("connector", "watch", "channel"),
        migrations.RenameField("charger", "roster", "process"),
        migrations.RemoveConstraint("channel", "each_channel_once"),
        migrations.RenameField("channel", "channel", "number"),
        migrations.AddConstraint(
            "channel", models.UniqueConstraint(fields=["device", "number"], name="each_channel_once")
        ),
        migrations.AlterModelOptions("channel", {"ordering": ["number"]}),
        migrations.AlterField(
            "channel",
            "device",
            models.ForeignKey("devices.device", models.CASCADE, related_name="channels", db_index=False),
        ),
        migrations.AlterField(
            "channel", "space", models.ForeignKey("stations.space", models.PROTECT, related_name="channels")
        ),
        migrations.AlterField(
            "connectorreservation",
            "connector",
            models.ForeignKey(
                "devices.connector", models.CASCADE, related_name="reservations", db_index=False
            ),
        ),
        migrations.AlterField(
            "loggedmessage",
            "charger",
            models.ForeignKey("devices.charger", models.CASCADE, related_name="messages"),
        ),
        migrations.AlterField(
            "remotecommand",
            "connector",
            models.ForeignKey("devices.connector", models.CASCADE, related_name="commands"),
        ),
    ]
