import django.contrib.postgres.fields
import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("reservations", "0001_initial"),
        ("stations", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Charger",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("model", models.CharField(blank=True, max_length=100)),
                (
                    "status",
                    models.CharField(blank=True, help_text="Of the charger as a whole.", max_length=40),
                ),
                ("error", models.CharField(blank=True, max_length=40)),
                (
                    "reserves",
                    models.BooleanField(
                        default=True, help_text="Presumed at each boot, until it says otherwise."
                    ),
                ),
                (
                    "connection",
                    models.BigIntegerField(
                        default=0, help_text="The number of the socket that is in charge."
                    ),
                ),
                (
                    "roster",
                    models.CharField(
                        blank=True, help_text="The process that has that socket.", max_length=32
                    ),
                ),
                ("away_from", models.DateTimeField(null=True)),
                ("connected_at", models.DateTimeField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Stray",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("source", models.CharField(max_length=200, unique=True)),
                ("reason", models.CharField(max_length=200)),
                ("count", models.BigIntegerField(default=0)),
                ("last_at", models.DateTimeField(verbose_name="last heard")),
            ],
            options={
                "verbose_name": "stray message",
                "ordering": ["-last_at"],
            },
        ),
        migrations.CreateModel(
            name="Card",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("number", models.CharField(max_length=36, unique=True)),
                ("name", models.CharField(blank=True, max_length=40)),
                ("linked_at", models.DateTimeField()),
                (
                    "owner",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="cards",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Connector",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "plugs",
                    models.JSONField(
                        default=dict, help_text="The status of each of an EVSE's own connectors."
                    ),
                ),
                ("status", models.CharField(blank=True, max_length=40)),
                ("error", models.CharField(blank=True, max_length=40)),
                ("usable", models.BooleanField(default=True)),
                (
                    "activity",
                    models.CharField(blank=True, help_text="What a plugged-in car is doing.", max_length=40),
                ),
                (
                    "stray_since",
                    models.DateTimeField(help_text="Reserved, though we hold nothing on it.", null=True),
                ),
                (
                    "ask_at",
                    models.DateTimeField(db_index=True, help_text="When to ask for its status.", null=True),
                ),
                (
                    "charger",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="connectors",
                        to="devices.charger",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Device",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=48, unique=True, verbose_name="id")),
                ("kind", models.CharField(default="node", max_length=10)),
                ("preset", models.CharField(blank=True, max_length=16)),
                (
                    "silence_s",
                    models.PositiveIntegerField(
                        default=92,
                        help_text="With 0, only its last will makes it silent.",
                        verbose_name="silence limit (s)",
                    ),
                ),
                ("status_topic", models.CharField(blank=True, max_length=200)),
                ("password_digest", models.CharField(blank=True, editable=False, max_length=64)),
                ("registered_at", models.DateTimeField()),
                ("revoked_at", models.DateTimeField(null=True)),
                ("login_to_remove", models.BooleanField(default=False, editable=False)),
                ("link", models.CharField(blank=True, max_length=200, verbose_name="last heard over")),
                ("seen_at", models.DateTimeField(null=True, verbose_name="last heard")),
                ("silent", models.BooleanField(default=True)),
                ("silent_at", models.DateTimeField(editable=False, null=True)),
                ("offline_at", models.DateTimeField(editable=False, null=True)),
                (
                    "boots",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(max_length=64), default=list, editable=False, size=None
                    ),
                ),
                ("seq", models.BigIntegerField(default=0, editable=False)),
                ("light_version", models.BigIntegerField(default=0, editable=False)),
                ("battery", models.FloatField(null=True, verbose_name="battery (%)")),
                ("firmware", models.CharField(blank=True, max_length=64)),
                ("skew_s", models.FloatField(null=True, verbose_name="clock ahead by (s)")),
                ("bad_messages", models.BigIntegerField(default=0)),
                ("complaint", models.CharField(blank=True, max_length=200, verbose_name="last bad message")),
                ("complained_at", models.DateTimeField(null=True, verbose_name="last bad message at")),
                (
                    "reported",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(max_length=20), default=list, editable=False, size=None
                    ),
                ),
                ("trial_until", models.DateTimeField(editable=False, null=True)),
                ("tested_at", models.DateTimeField(null=True, verbose_name="last test")),
                (
                    "test_failures",
                    models.CharField(blank=True, max_length=200, verbose_name="failed in the last test"),
                ),
                (
                    "region",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="devices",
                        to="stations.region",
                    ),
                ),
            ],
            options={
                "ordering": ["name"],
            },
        ),
        migrations.AddField(
            model_name="charger",
            name="device",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.CASCADE, related_name="charger", to="devices.device"
            ),
        ),
        migrations.CreateModel(
            name="Exchange",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField()),
                ("ours", models.BooleanField(help_text="We made the call.")),
                ("action", models.CharField(max_length=40)),
                ("summary", models.CharField(blank=True, max_length=200)),
                (
                    "charger",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="exchanges",
                        to="devices.charger",
                    ),
                ),
            ],
            options={
                "ordering": ["-id"],
            },
        ),
        migrations.CreateModel(
            name="Session",
            fields=[
                ("id", models.AutoField(primary_key=True, serialize=False)),
                ("key", models.CharField(max_length=64)),
                ("verdict", models.CharField(blank=True, max_length=10)),
                (
                    "unplaced",
                    models.BooleanField(
                        default=False, help_text="Authorised before its connector was known."
                    ),
                ),
                ("must_stop", models.BooleanField(default=False)),
                ("stop_sent", models.BooleanField(default=False)),
                ("first_wh", models.FloatField(null=True)),
                ("last_wh", models.FloatField(null=True)),
                ("started_at", models.DateTimeField()),
                ("ended_at", models.DateTimeField(null=True)),
                (
                    "charger",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="sessions",
                        to="devices.charger",
                    ),
                ),
                (
                    "connector",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="sessions",
                        to="devices.connector",
                    ),
                ),
                (
                    "driver",
                    models.ForeignKey(
                        help_text="Only while unplaced.",
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "request",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="reservations.request",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Order",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("sent", models.BooleanField(default=False)),
                ("until", models.DateTimeField()),
                (
                    "connector",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="orders",
                        to="devices.connector",
                    ),
                ),
                (
                    "request",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="reservations.request",
                    ),
                ),
                (
                    "stops",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="devices.session",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Watch",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("channel", models.PositiveSmallIntegerField()),
                ("topic", models.CharField(blank=True, max_length=200)),
                ("path", models.CharField(blank=True, max_length=200, verbose_name="JSON path")),
                ("reading", models.BooleanField(null=True, verbose_name="sees a car")),
                ("changed_at", models.DateTimeField(null=True, verbose_name="reading since")),
                (
                    "occupancy",
                    models.CharField(
                        choices=[
                            ("unmonitored", "Unmonitored"),
                            ("unknown", "Unknown"),
                            ("vacant", "Vacant"),
                            ("occupied", "Occupied"),
                        ],
                        default="unknown",
                        max_length=12,
                    ),
                ),
                (
                    "charger",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("", "No charger is connected"),
                            ("unknown", "Unknown"),
                            ("idle", "Idle"),
                            ("charging", "Charging"),
                        ],
                        editable=False,
                        max_length=8,
                    ),
                ),
                ("vacant_at", models.DateTimeField(editable=False, null=True)),
                ("blind", models.BooleanField(default=False, editable=False)),
                ("flips", models.PositiveIntegerField(default=0, editable=False)),
                ("light", models.CharField(blank=True, max_length=12, verbose_name="light wanted")),
                ("shown", models.CharField(blank=True, max_length=12, verbose_name="light shown")),
                ("light_misses", models.PositiveIntegerField(default=0, editable=False)),
                ("trial_light", models.CharField(blank=True, editable=False, max_length=12)),
                (
                    "device",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="watches",
                        to="devices.device",
                    ),
                ),
                (
                    "space",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="watches",
                        to="stations.space",
                    ),
                ),
            ],
            options={
                "verbose_name": "channel",
                "ordering": ["channel"],
            },
        ),
        migrations.AddField(
            model_name="connector",
            name="watch",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.CASCADE, related_name="connector", to="devices.watch"
            ),
        ),
        migrations.CreateModel(
            name="Booking",
            fields=[
                ("id", models.AutoField(primary_key=True, serialize=False)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("wanted", "Wanted"),
                            ("held", "Held"),
                            ("again", "To be cancelled and made anew"),
                            ("rejected", "Rejected, perhaps for want of the feature"),
                            ("refused", "Refused"),
                            ("ending", "Ending"),
                            ("released", "Released"),
                        ],
                        default="wanted",
                        max_length=8,
                    ),
                ),
                ("until", models.DateTimeField(help_text="The expiry last sent.")),
                ("answer", models.CharField(blank=True, max_length=40)),
                ("retried", models.BooleanField(default=False)),
                (
                    "hold",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="reservations.hold"
                    ),
                ),
                (
                    "connector",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="bookings",
                        to="devices.connector",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("connector", "hold"), name="each_hold_booked_once")
                ],
            },
        ),
        migrations.AddIndex(
            model_name="device",
            index=models.Index(fields=["silent_at"], name="devices_falling_silent"),
        ),
        migrations.AddIndex(
            model_name="device",
            index=models.Index(
                condition=models.Q(("offline_at__isnull", False)),
                fields=["offline_at"],
                name="devices_leaving",
            ),
        ),
        migrations.AddIndex(
            model_name="device",
            index=models.Index(
                condition=models.Q(("trial_until__isnull", False)),
                fields=["trial_until"],
                name="devices_tried",
            ),
        ),
        migrations.AddConstraint(
            model_name="session",
            constraint=models.UniqueConstraint(fields=("charger", "key"), name="each_session_once"),
        ),
        migrations.AddIndex(
            model_name="watch",
            index=models.Index(
                condition=models.Q(("vacant_at__isnull", False)),
                fields=["vacant_at"],
                name="watches_emptying",
            ),
        ),
        migrations.AddConstraint(
            model_name="watch",
            constraint=models.UniqueConstraint(fields=("device", "channel"), name="each_channel_once"),
        ),
    ]
