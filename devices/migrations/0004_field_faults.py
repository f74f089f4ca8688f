import django.db.models.deletion
from django.apps.registry import Apps
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor


def carry_energy_over(apps: Apps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    """A session keeps its energy, and one that is running goes on from its first reading."""
    sessions = apps.get_model("devices", "Session").objects
    sessions.update(began_at=models.F("started_at"), closed_at=models.F("ended_at"))
    sessions.update(energy_wh=models.F("last_wh") - models.F("first_wh"))
    for session in sessions.filter(first_wh__isnull=False).iterator():
        heard_at = session.started_at.timestamp()
        readings = [[session.first_wh, None, heard_at, "start", 0, False]]
        sessions.filter(pk=session.pk).update(readings=readings)
    # PostgreSQL will not alter a table while checks on it are still deferred.
    schema_editor.connection.check_constraints()


class Migration(migrations.Migration):
    dependencies = [
        ("devices", "0003_paused_charger"),
        ("stations", "0003_paused_charger"),
    ]

    operations = [
        migrations.CreateModel(
            name="ChargerTrace",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "code",
                    models.CharField(
                        choices=[
                            ("no_password", "It sent no password"),
                            ("wrong_network", "It sent no password, from outside its network"),
                            ("wrong_user", "Its user name is not its id"),
                            ("wrong_password", "Its password is wrong"),
                            ("wrong_id", "It gave another id"),
                            ("wrong_address", "It dialled the wrong address"),
                            ("not_websocket", "It came without a WebSocket"),
                            ("wrong_protocol", "It speaks another version of OCPP"),
                            ("revoked", "It still dials, though revoked"),
                            ("busy", "The server was too busy to let it in"),
                            ("dropped", "Its connection ended"),
                            ("replaced", "It connected while an older connection was open"),
                            ("silent", "It fell silent, so its connection was closed"),
                            ("too_long", "A message was too long, so its connection was closed"),
                            ("unusable", "A message could not be used"),
                            ("tolerated", "A message broke the rules of OCPP"),
                            ("unanswered", "It did not answer in time"),
                            ("no_connector", "It has a connector that is not registered"),
                            ("no_session", "A message fitted no charging session"),
                            ("renumbered", "It gave a wrong transaction id"),
                            ("meter", "A meter reading was not believed"),
                            ("server_error", "EVPark failed on a message"),
                        ],
                        max_length=20,
                    ),
                ),
                ("action", models.CharField(blank=True, max_length=40)),
                ("detail", models.CharField(blank=True, help_text="Of the last time.", max_length=200)),
                ("count", models.BigIntegerField(default=0)),
                ("last_at", models.DateTimeField()),
            ],
            options={
                "ordering": ["-last_at"],
            },
        ),
        migrations.CreateModel(
            name="StaffCommand",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("restart", "Restart"),
                            ("unlock", "Unlock the cable"),
                            ("disable", "Take out of service"),
                            ("enable", "Put back in service"),
                            ("status", "Ask for status"),
                            ("read", "Read"),
                            ("change", "Change"),
                            ("boot", "Ask what it is"),
                            ("reserve", "Test reservation"),
                            ("cancel", "Cancel the test reservation"),
                        ],
                        max_length=10,
                    ),
                ),
                ("number", models.PositiveSmallIntegerField(null=True, verbose_name="connector")),
                ("name", models.CharField(blank=True, max_length=101, verbose_name="setting")),
                (
                    "value",
                    models.CharField(
                        blank=True, help_text="A secret is kept only until it is sent.", max_length=500
                    ),
                ),
                ("in_test", models.BooleanField(default=False)),
                ("at", models.DateTimeField()),
                ("until", models.DateTimeField(help_text="It is not sent after this.")),
                ("sent", models.BooleanField(default=False)),
                ("answer", models.CharField(blank=True, max_length=40)),
                ("detail", models.TextField(blank=True)),
            ],
            options={
                "ordering": ["-id"],
            },
        ),
        migrations.AddField(
            model_name="channel",
            name="retained",
            field=models.BooleanField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="channel",
            name="stale_at",
            field=models.DateTimeField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="channel",
            name="unreadable",
            field=models.CharField(blank=True, editable=False, max_length=200),
        ),
        migrations.AddField(
            model_name="charger",
            name="early_stops",
            field=models.JSONField(
                default=list, help_text="Time, Wh and tag of stops that fitted no session."
            ),
        ),
        migrations.AddField(
            model_name="charger",
            name="open_network",
            field=models.CharField(blank=True, help_text="From here it needs no password.", max_length=50),
        ),
        migrations.AddField(
            model_name="device",
            name="last_status",
            field=models.CharField(blank=True, editable=False, max_length=8),
        ),
        migrations.AddField(
            model_name="loggedmessage",
            name="body",
            field=models.TextField(blank=True, help_text="The payload, with its secrets hidden."),
        ),
        migrations.AddField(
            model_name="session",
            name="began_at",
            field=models.DateTimeField(help_text="By the charger's clock.", null=True),
        ),
        migrations.AddField(
            model_name="session",
            name="ceiling_wh",
            field=models.FloatField(help_text="The meter at the next start on its connector.", null=True),
        ),
        migrations.AddField(
            model_name="session",
            name="closed_at",
            field=models.DateTimeField(
                help_text="By the charger's clock, the latest that it can have ended.", null=True
            ),
        ),
        migrations.AddField(
            model_name="session",
            name="drew",
            field=models.BooleanField(help_text="Whether the charger has said that power flowed.", null=True),
        ),
        migrations.AddField(
            model_name="session",
            name="energy_wh",
            field=models.FloatField(help_text="Empty until it has been measured.", null=True),
        ),
        migrations.AddField(
            model_name="session",
            name="harmless",
            field=models.BooleanField(
                default=False, help_text="Refused, and no sign that another car is in the space."
            ),
        ),
        migrations.AddField(
            model_name="session",
            name="readings",
            field=models.JSONField(default=list),
        ),
        migrations.AddField(
            model_name="session",
            name="stopped",
            field=models.BooleanField(default=False, help_text="Its own stop has arrived."),
        ),
        migrations.AddField(
            model_name="session",
            name="tag_digest",
            field=models.CharField(blank=True, max_length=32),
        ),
        migrations.AddField(
            model_name="stray",
            name="sender",
            field=models.CharField(blank=True, help_text="A charger's address.", max_length=50),
        ),
        migrations.AlterField(
            model_name="connectorreservation",
            name="state",
            field=models.CharField(
                choices=[
                    ("wanted", "Wanted"),
                    ("held", "Held"),
                    ("again", "To be cancelled and made anew"),
                    ("rejected", "Rejected, perhaps for want of the feature"),
                    ("refused", "Refused"),
                    ("misused", "Spent on a start that we refused"),
                    ("ending", "Ending"),
                    ("released", "Released"),
                ],
                default="wanted",
                max_length=8,
            ),
        ),
        migrations.AlterField(
            model_name="session",
            name="ended_at",
            field=models.DateTimeField(help_text="When we learned that it was over.", null=True),
        ),
        migrations.AlterField(
            model_name="session",
            name="started_at",
            field=models.DateTimeField(help_text="When we first heard of it."),
        ),
        migrations.AddIndex(
            model_name="channel",
            index=models.Index(
                condition=models.Q(("stale_at__isnull", False)),
                fields=["stale_at"],
                name="channels_going_stale",
            ),
        ),
        migrations.AddField(
            model_name="chargertrace",
            name="charger",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="traces",
                to="devices.charger",
            ),
        ),
        migrations.AddField(
            model_name="staffcommand",
            name="charger",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="staff_commands",
                to="devices.charger",
            ),
        ),
        migrations.AddConstraint(
            model_name="chargertrace",
            constraint=models.UniqueConstraint(fields=("charger", "code", "action"), name="each_trace_once"),
        ),
        migrations.AddIndex(
            model_name="staffcommand",
            index=models.Index(
                condition=models.Q(("answer", "")), fields=["charger"], name="commands_waiting"
            ),
        ),
        migrations.RunPython(carry_energy_over, migrations.RunPython.noop),
        migrations.RemoveField(
            model_name="session",
            name="last_wh",
        ),
        migrations.AlterField(
            "session", "began_at", models.DateTimeField(help_text="By the charger's clock.")
        ),
    ]
