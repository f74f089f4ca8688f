import django.contrib.postgres.fields
import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("stations", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Pulse",
            fields=[
                ("part", models.CharField(max_length=20, primary_key=True, serialize=False)),
                ("at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="Request",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("waiting", "Waiting"),
                            ("offered", "Offered"),
                            ("reserved", "Reserved"),
                            ("parked", "Parked"),
                            ("completed", "Completed"),
                            ("cancelled", "Cancelled"),
                            ("expired", "Expired"),
                            ("no_show", "No-show"),
                        ],
                        default="waiting",
                        max_length=10,
                    ),
                ),
                ("version", models.PositiveIntegerField(default=1)),
                ("displaced", models.BooleanField(default=False)),
                (
                    "connectors",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(
                            choices=[
                                ("type1", "Type 1 (J1772)"),
                                ("type2", "Type 2"),
                                ("type3", "Type 3"),
                                ("ccs1", "CCS 1"),
                                ("ccs2", "CCS 2"),
                                ("chademo", "CHAdeMO"),
                                ("nacs", "NACS (Tesla)"),
                                ("gbt_ac", "GB/T AC"),
                                ("gbt_dc", "GB/T DC"),
                                ("domestic", "Domestic socket"),
                            ],
                            max_length=10,
                        ),
                        size=None,
                    ),
                ),
                (
                    "size",
                    models.CharField(
                        choices=[
                            ("small", "Small car"),
                            ("car", "Car"),
                            ("large", "Large car or SUV"),
                            ("van", "Van"),
                        ],
                        default="car",
                        max_length=8,
                    ),
                ),
                ("accessible", models.BooleanField(default=False)),
                ("lat", models.FloatField()),
                ("lon", models.FloatField()),
                ("destination_lat", models.FloatField(null=True)),
                ("destination_lon", models.FloatField(null=True)),
                (
                    "near",
                    models.CharField(
                        choices=[("position", "Position"), ("destination", "Destination")],
                        default="position",
                        max_length=12,
                    ),
                ),
                ("max_distance_m", models.FloatField(null=True)),
                ("max_travel_s", models.FloatField(null=True)),
                ("max_price", models.DecimalField(decimal_places=2, max_digits=12, null=True)),
                ("price_weight", models.FloatField(default=0.5)),
                ("energy_kwh", models.FloatField(null=True)),
                ("stay_s", models.PositiveIntegerField(null=True)),
                ("range_m", models.FloatField(null=True)),
                ("auto_accept", models.BooleanField(default=False)),
                ("navigating", models.BooleanField(default=False, help_text="Gone to a navigation app.")),
                (
                    "declined_stations",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.BigIntegerField(), default=list, size=None
                    ),
                ),
                (
                    "refused_spaces",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.BigIntegerField(), default=list, size=None
                    ),
                ),
                ("unanswered", models.PositiveSmallIntegerField(default=0)),
                (
                    "paused_until",
                    models.DateTimeField(help_text="No move or immediate offer until then.", null=True),
                ),
                ("waiting_code", models.CharField(default="next_decision", max_length=20)),
                ("suggestion", models.JSONField(null=True)),
                ("notice", models.CharField(blank=True, max_length=24)),
                ("notice_at", models.DateTimeField(null=True)),
                ("created_at", models.DateTimeField()),
                ("seen_at", models.DateTimeField()),
                (
                    "reserved_since",
                    models.DateTimeField(
                        help_text="Moves carry it on; a broken reservation resets it.", null=True
                    ),
                ),
                ("parked_at", models.DateTimeField(null=True)),
                ("ended_at", models.DateTimeField(null=True)),
                ("cost", models.FloatField(help_text="Of the space that the driver parked in.", null=True)),
                (
                    "wandered",
                    models.BooleanField(default=False, help_text="Reached the destination with no space."),
                ),
                ("moves", models.PositiveSmallIntegerField(default=0)),
                ("breaks", models.PositiveSmallIntegerField(default=0)),
                ("total", models.DecimalField(decimal_places=2, max_digits=16, null=True)),
                ("statement", models.JSONField(null=True)),
                (
                    "driver",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="requests",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "region",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="requests",
                        to="stations.region",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Hold",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[("offered", "Offered"), ("reserved", "Reserved"), ("parked", "Parked")],
                        max_length=8,
                    ),
                ),
                (
                    "outcome",
                    models.CharField(blank=True, help_text="The kind of event that ended it.", max_length=20),
                ),
                ("terms", models.JSONField()),
                ("quote", models.JSONField()),
                ("price", models.DecimalField(decimal_places=2, max_digits=16)),
                ("cost", models.FloatField()),
                ("distance_m", models.FloatField()),
                ("walk_m", models.FloatField(null=True)),
                ("eta_s", models.FloatField()),
                ("stay_s", models.FloatField()),
                ("energy_kwh", models.FloatField()),
                (
                    "gain",
                    models.JSONField(
                        help_text="What a move saves over the space held when it was offered.", null=True
                    ),
                ),
                ("near", models.BooleanField(default=False)),
                ("warned", models.BooleanField(default=False)),
                (
                    "awaits_charger",
                    models.BooleanField(
                        default=False, help_text="An accepted move that its charger must confirm."
                    ),
                ),
                ("offered_at", models.DateTimeField()),
                ("reserved_at", models.DateTimeField(null=True)),
                ("parked_at", models.DateTimeField(null=True)),
                ("arrives_at", models.DateTimeField()),
                ("expires_at", models.DateTimeField()),
                ("ended_at", models.DateTimeField(null=True)),
                (
                    "region",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="holds",
                        to="stations.region",
                    ),
                ),
                (
                    "space",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="holds", to="stations.space"
                    ),
                ),
                (
                    "request",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="holds",
                        to="reservations.request",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Event",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField()),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("requested", "Requested"),
                            ("limits_changed", "Limits Changed"),
                            ("offered", "Offered"),
                            ("move_accepted", "Move Accepted"),
                            ("reserved", "Reserved"),
                            ("parked", "Parked"),
                            ("unparked", "Unparked"),
                            ("confirmed", "Confirmed"),
                            ("warned", "Warned"),
                            ("extended", "Extended"),
                            ("overstayed", "Overstayed"),
                            ("declined", "Declined"),
                            ("unanswered", "Unanswered"),
                            ("withdrawn", "Withdrawn"),
                            ("moved", "Moved"),
                            ("switched", "Switched"),
                            ("broken", "Broken"),
                            ("lapsed", "Lapsed"),
                            ("released", "Released"),
                            ("left", "Left"),
                            ("completed", "Completed"),
                            ("cancelled", "Cancelled"),
                            ("expired", "Expired"),
                            ("no_show", "No Show"),
                            ("occupancy", "Occupancy"),
                            ("service", "Service"),
                        ],
                        max_length=16,
                    ),
                ),
                ("actor", models.CharField(max_length=100)),
                ("reason", models.CharField(blank=True, max_length=200)),
                ("detail", models.JSONField(default=dict)),
                (
                    "region",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="events",
                        to="stations.region",
                    ),
                ),
                (
                    "space",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="events",
                        to="stations.space",
                    ),
                ),
                (
                    "hold",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="events",
                        to="reservations.hold",
                    ),
                ),
                (
                    "request",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="events",
                        to="reservations.request",
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
            },
        ),
        migrations.CreateModel(
            name="Stay",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "certainty",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("confirmed", "The driver said so"),
                            ("near", "The driver was near"),
                            ("expected", "The driver was due"),
                        ],
                        max_length=10,
                    ),
                ),
                ("sensed", models.BooleanField(default=False, help_text="A device saw the car.")),
                (
                    "charging",
                    models.CharField(
                        choices=[
                            ("off", "Off"),
                            ("starting", "Starting"),
                            ("on", "On"),
                            ("stopping", "Stopping"),
                        ],
                        default="off",
                        max_length=8,
                    ),
                ),
                ("metered_kwh", models.DecimalField(decimal_places=3, max_digits=10, null=True)),
                ("overstay_at", models.DateTimeField(null=True)),
                ("overstayed", models.BooleanField(default=False)),
                ("started_at", models.DateTimeField()),
                ("ended_at", models.DateTimeField(null=True)),
                (
                    "hold",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="stay",
                        to="reservations.hold",
                    ),
                ),
                (
                    "region",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="stays",
                        to="stations.region",
                    ),
                ),
                (
                    "space",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="stays", to="stations.space"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Vehicle",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("plate", models.CharField(max_length=20)),
                (
                    "connectors",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(
                            choices=[
                                ("type1", "Type 1 (J1772)"),
                                ("type2", "Type 2"),
                                ("type3", "Type 3"),
                                ("ccs1", "CCS 1"),
                                ("ccs2", "CCS 2"),
                                ("chademo", "CHAdeMO"),
                                ("nacs", "NACS (Tesla)"),
                                ("gbt_ac", "GB/T AC"),
                                ("gbt_dc", "GB/T DC"),
                                ("domestic", "Domestic socket"),
                            ],
                            max_length=10,
                        ),
                        size=None,
                    ),
                ),
                (
                    "size",
                    models.CharField(
                        choices=[
                            ("small", "Small car"),
                            ("car", "Car"),
                            ("large", "Large car or SUV"),
                            ("van", "Van"),
                        ],
                        default="car",
                        max_length=8,
                    ),
                ),
                (
                    "owner",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="vehicles",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="request",
            name="vehicle",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="requests",
                to="reservations.vehicle",
            ),
        ),
        migrations.CreateModel(
            name="Incident",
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
                            ("intruder", "Intruder"),
                            ("taken", "Reported taken"),
                            ("fault", "Fault"),
                            ("closed", "Closed while reserved"),
                            ("refused", "Charger refused a hold"),
                            ("overstay", "Overstay"),
                            ("device", "Device problem"),
                        ],
                        max_length=10,
                    ),
                ),
                ("note", models.CharField(blank=True, max_length=200)),
                ("opened_at", models.DateTimeField()),
                ("resolved_at", models.DateTimeField(null=True)),
                ("resolved_by", models.CharField(blank=True, max_length=100)),
                (
                    "region",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="incidents",
                        to="stations.region",
                    ),
                ),
                (
                    "space",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="incidents",
                        to="stations.space",
                    ),
                ),
                (
                    "request",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="incidents",
                        to="reservations.request",
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(
                        condition=models.Q(("resolved_at", None)), fields=["space"], name="open_incidents"
                    )
                ],
            },
        ),
        migrations.AddIndex(
            model_name="hold",
            index=models.Index(
                condition=models.Q(("ended_at__isnull", True)), fields=["expires_at"], name="hold_deadlines"
            ),
        ),
        migrations.AddIndex(
            model_name="hold",
            index=models.Index(fields=["region", "ended_at"], name="holds_by_time"),
        ),
        migrations.AddConstraint(
            model_name="hold",
            constraint=models.UniqueConstraint(
                condition=models.Q(("ended_at__isnull", True)),
                fields=("space",),
                name="one_live_hold_per_space",
            ),
        ),
        migrations.AddConstraint(
            model_name="hold",
            constraint=models.UniqueConstraint(
                condition=models.Q(("ended_at__isnull", True), ("state", "offered")),
                fields=("request",),
                name="one_offer_per_request",
            ),
        ),
        migrations.AddConstraint(
            model_name="hold",
            constraint=models.UniqueConstraint(
                condition=models.Q(("ended_at__isnull", True), models.Q(("state", "offered"), _negated=True)),
                fields=("request",),
                name="one_reservation_per_request",
            ),
        ),
        migrations.AddIndex(
            model_name="stay",
            index=models.Index(fields=["region", "started_at"], name="stays_by_start"),
        ),
        migrations.AddConstraint(
            model_name="stay",
            constraint=models.UniqueConstraint(
                condition=models.Q(("ended_at__isnull", True)), fields=("space",), name="one_car_per_space"
            ),
        ),
        migrations.AddIndex(
            model_name="request",
            index=models.Index(
                condition=models.Q(("state__in", ["waiting", "offered", "reserved", "parked"])),
                fields=["region", "state"],
                name="live_requests",
            ),
        ),
        migrations.AddIndex(
            model_name="request",
            index=models.Index(fields=["region", "created_at"], name="requests_by_time"),
        ),
        migrations.AddIndex(
            model_name="request",
            index=models.Index(fields=["created_at"], name="newest_requests"),
        ),
        migrations.AddIndex(
            model_name="request",
            index=models.Index(fields=["state", "created_at"], name="requests_by_state"),
        ),
        migrations.AddConstraint(
            model_name="request",
            constraint=models.UniqueConstraint(
                condition=models.Q(("state__in", ["waiting", "offered", "reserved", "parked"])),
                fields=("vehicle",),
                name="one_live_request_per_vehicle",
            ),
        ),
    ]
