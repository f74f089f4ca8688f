from decimal import Decimal

import django.contrib.postgres.fields
import django.core.validators
import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

import stations.models.region
import stations.models.tariff


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Region",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("slug", models.SlugField(unique=True)),
                ("name", models.CharField(max_length=100)),
                (
                    "timezone",
                    models.CharField(
                        default="UTC",
                        max_length=64,
                        validators=[stations.models.region.validate_zone],
                        verbose_name="time zone",
                    ),
                ),
                (
                    "currency",
                    models.CharField(
                        default="EUR",
                        max_length=3,
                        validators=[
                            django.core.validators.RegexValidator(
                                "^[A-Z]{3}$", "Use a code such as EUR or USD."
                            )
                        ],
                    ),
                ),
                (
                    "units",
                    models.CharField(
                        choices=[("metric", "Metric"), ("imperial", "Imperial")],
                        default="metric",
                        max_length=8,
                    ),
                ),
                (
                    "generated",
                    models.BooleanField(default=False, help_text="The place is made up, and pages say so."),
                ),
                (
                    "service_radius_m",
                    models.PositiveIntegerField(
                        default=50000,
                        help_text="Drivers this near a station may ask.",
                        validators=[
                            django.core.validators.MinValueValidator(100),
                            django.core.validators.MaxValueValidator(200000),
                        ],
                        verbose_name="service radius (m)",
                    ),
                ),
                (
                    "tau_s",
                    models.FloatField(
                        default=stations.models.region.default_tau,
                        validators=[
                            django.core.validators.MinValueValidator(0.5),
                            django.core.validators.MaxValueValidator(3600),
                        ],
                        verbose_name="time between decisions (s)",
                    ),
                ),
                ("next_decision_at", models.DateTimeField(editable=False, null=True)),
                (
                    "horizon_s",
                    models.PositiveIntegerField(
                        default=1200,
                        help_text="No space is held for a driver farther away.",
                        validators=[
                            django.core.validators.MinValueValidator(10),
                            django.core.validators.MaxValueValidator(7200),
                        ],
                        verbose_name="longest drive (s)",
                    ),
                ),
                (
                    "min_gain",
                    models.FloatField(
                        default=0.05,
                        help_text="As a share of the cost, which runs from 0 to 1.",
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1),
                        ],
                        verbose_name="smallest gain for a move",
                    ),
                ),
                (
                    "approach_radius_m",
                    models.PositiveIntegerField(
                        default=100,
                        help_text="Within it the light blinks and moves stop.",
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(2000),
                        ],
                        verbose_name="approach radius (m)",
                    ),
                ),
                (
                    "entry_limit",
                    models.PositiveIntegerField(
                        default=0,
                        help_text="Those with the least range enter first. 0 admits all.",
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000000),
                        ],
                        verbose_name="waiting drivers per decision",
                    ),
                ),
                (
                    "speed_mps",
                    models.FloatField(
                        default=8.0,
                        help_text="Used where there are no streets, and for urgency.",
                        validators=[
                            django.core.validators.MinValueValidator(0.5),
                            django.core.validators.MaxValueValidator(50),
                        ],
                        verbose_name="driving speed (m/s)",
                    ),
                ),
                (
                    "detour_factor",
                    models.FloatField(
                        default=1.3,
                        help_text="Distance by road or on foot, over the straight line.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(3),
                        ],
                        verbose_name="detour factor",
                    ),
                ),
                (
                    "max_price",
                    models.DecimalField(
                        decimal_places=2,
                        default=Decimal("100"),
                        help_text="The limit of a driver who sets none.",
                        max_digits=12,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000000000),
                        ],
                        verbose_name="price ceiling",
                    ),
                ),
                (
                    "max_distance_m",
                    models.PositiveIntegerField(
                        default=10000,
                        validators=[
                            django.core.validators.MinValueValidator(10),
                            django.core.validators.MaxValueValidator(200000),
                        ],
                        verbose_name="driving distance ceiling (m)",
                    ),
                ),
                (
                    "max_walk_m",
                    models.PositiveIntegerField(
                        default=1500,
                        validators=[
                            django.core.validators.MinValueValidator(10),
                            django.core.validators.MaxValueValidator(20000),
                        ],
                        verbose_name="walking distance ceiling (m)",
                    ),
                ),
                (
                    "default_energy_kwh",
                    models.FloatField(
                        default=20.0,
                        validators=[
                            django.core.validators.MinValueValidator(0.1),
                            django.core.validators.MaxValueValidator(500),
                        ],
                        verbose_name="usual charge (kWh)",
                    ),
                ),
                (
                    "default_kw",
                    models.FloatField(
                        default=7.0,
                        validators=[
                            django.core.validators.MinValueValidator(0.1),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="power where none is known (kW)",
                    ),
                ),
                (
                    "max_live_requests",
                    models.PositiveIntegerField(
                        default=5,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(10000),
                        ],
                        verbose_name="live requests per account",
                    ),
                ),
                (
                    "offer_s",
                    models.PositiveIntegerField(
                        default=45,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(3600),
                        ],
                        verbose_name="time to answer an offer (s)",
                    ),
                ),
                (
                    "max_unanswered",
                    models.PositiveIntegerField(
                        default=3,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(100),
                        ],
                        verbose_name="unanswered offers before a request expires",
                    ),
                ),
                (
                    "abandon_s",
                    models.PositiveIntegerField(
                        default=1800,
                        validators=[
                            django.core.validators.MinValueValidator(10),
                            django.core.validators.MaxValueValidator(86400),
                        ],
                        verbose_name="silence before a waiting request expires (s)",
                    ),
                ),
                (
                    "move_pause_s",
                    models.PositiveIntegerField(
                        default=180,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(86400),
                        ],
                        verbose_name="pause after a refused move (s)",
                    ),
                ),
                (
                    "grace_s",
                    models.PositiveIntegerField(
                        default=300,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(7200),
                        ],
                        verbose_name="grace after the expected arrival (s)",
                    ),
                ),
                (
                    "warning_s",
                    models.PositiveIntegerField(
                        default=120,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(3600),
                        ],
                        verbose_name="warning before a lapse (s)",
                    ),
                ),
                (
                    "max_hold_s",
                    models.PositiveIntegerField(
                        default=2700,
                        validators=[
                            django.core.validators.MinValueValidator(10),
                            django.core.validators.MaxValueValidator(86400),
                        ],
                        verbose_name="longest reservation (s)",
                    ),
                ),
                (
                    "no_show_limit",
                    models.PositiveIntegerField(
                        default=3,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="no-shows that pause an account",
                    ),
                ),
                (
                    "no_show_window_days",
                    models.PositiveIntegerField(
                        default=30,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(3650),
                        ],
                        verbose_name="days over which no-shows count",
                    ),
                ),
                (
                    "no_show_pause_s",
                    models.PositiveIntegerField(
                        default=86400,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(31536000),
                        ],
                        verbose_name="pause after repeated no-shows (s)",
                    ),
                ),
                (
                    "fresh_position_s",
                    models.PositiveIntegerField(
                        default=30,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(3600),
                        ],
                        verbose_name="age at which a position is stale (s)",
                    ),
                ),
                (
                    "vacancy_s",
                    models.PositiveIntegerField(
                        default=5,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(600),
                        ],
                        verbose_name="steady vacancy before a space is free (s)",
                    ),
                ),
                (
                    "taken_s",
                    models.PositiveIntegerField(
                        default=1800,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(86400),
                        ],
                        verbose_name="time that a space reported taken stays so (s)",
                    ),
                ),
                (
                    "overstay_grace_s",
                    models.PositiveIntegerField(
                        default=900,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(86400),
                        ],
                        verbose_name="grace after the planned stay (s)",
                    ),
                ),
                (
                    "forgotten_s",
                    models.PositiveIntegerField(
                        default=7200,
                        help_text="Counted from the planned end.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(604800),
                        ],
                        verbose_name="time before an unseen stay is closed (s)",
                    ),
                ),
                (
                    "allow_unknown_cards",
                    models.BooleanField(
                        default=True,
                        help_text="Cards linked to no account may charge on spaces that nobody holds.",
                    ),
                ),
                (
                    "empty_price_factor",
                    models.FloatField(
                        default=1.0,
                        help_text="Charging prices slide between the two factors.",
                        validators=[
                            django.core.validators.MinValueValidator(0.1),
                            django.core.validators.MaxValueValidator(1),
                        ],
                        verbose_name="price factor at an empty station",
                    ),
                ),
                (
                    "full_price_factor",
                    models.FloatField(
                        default=1.0,
                        help_text="With both at 1, prices are fixed.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(10),
                        ],
                        verbose_name="price factor at a full station",
                    ),
                ),
                (
                    "retention_days",
                    models.PositiveIntegerField(
                        default=90,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(3650),
                        ],
                        verbose_name="days before ended requests are anonymised",
                    ),
                ),
            ],
            options={
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="StreetMap",
            fields=[
                (
                    "region",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="street_map",
                        serialize=False,
                        to="stations.region",
                    ),
                ),
                ("format", models.PositiveSmallIntegerField()),
                ("digest", models.CharField(max_length=64)),
                ("archive", models.BinaryField()),
                ("imported_at", models.DateTimeField(auto_now=True)),
            ],
        ),
        migrations.CreateModel(
            name="Station",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("source_key", models.CharField(blank=True, editable=False, max_length=200)),
                ("imported", models.JSONField(default=dict, editable=False)),
                ("updated_at", models.DateTimeField(auto_now=True)),
                ("name", models.CharField(max_length=200)),
                ("address", models.CharField(blank=True, max_length=200)),
                ("town", models.CharField(blank=True, max_length=100)),
                ("postcode", models.CharField(blank=True, max_length=20)),
                (
                    "country",
                    models.CharField(
                        blank=True, help_text="A three-letter ISO code, such as DEU.", max_length=3
                    ),
                ),
                (
                    "lat",
                    models.FloatField(
                        validators=[
                            django.core.validators.MinValueValidator(-90),
                            django.core.validators.MaxValueValidator(90),
                        ],
                        verbose_name="latitude",
                    ),
                ),
                (
                    "lon",
                    models.FloatField(
                        validators=[
                            django.core.validators.MinValueValidator(-180),
                            django.core.validators.MaxValueValidator(180),
                        ],
                        verbose_name="longitude",
                    ),
                ),
                (
                    "public",
                    models.BooleanField(
                        default=True, help_text="Only public stations are shown and reserved."
                    ),
                ),
                (
                    "region",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="stations",
                        to="stations.region",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Space",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("source_key", models.CharField(blank=True, editable=False, max_length=200)),
                ("imported", models.JSONField(default=dict, editable=False)),
                ("updated_at", models.DateTimeField(auto_now=True)),
                ("label", models.CharField(max_length=40)),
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
                        blank=True,
                        default=list,
                        help_text="With none listed, the plug is unknown and any car may be sent here.",
                        size=None,
                    ),
                ),
                (
                    "max_kw",
                    models.FloatField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0.1),
                            django.core.validators.MaxValueValidator(5000),
                        ],
                        verbose_name="power (kW)",
                    ),
                ),
                (
                    "max_size",
                    models.CharField(
                        choices=[
                            ("small", "Small car"),
                            ("car", "Car"),
                            ("large", "Large car or SUV"),
                            ("van", "Van"),
                        ],
                        default="large",
                        max_length=8,
                        verbose_name="largest vehicle",
                    ),
                ),
                (
                    "accessible",
                    models.BooleanField(
                        default=False, help_text="Kept for drivers who ask for an accessible bay."
                    ),
                ),
                (
                    "retired",
                    models.BooleanField(default=False, help_text="No longer exists. Its history stays."),
                ),
                ("in_service", models.BooleanField(default=True)),
                ("faulted", models.BooleanField(default=False, editable=False)),
                (
                    "occupancy",
                    models.CharField(
                        choices=[
                            ("unmonitored", "Unmonitored"),
                            ("unknown", "Unknown"),
                            ("vacant", "Vacant"),
                            ("occupied", "Occupied"),
                        ],
                        default="unmonitored",
                        editable=False,
                        max_length=12,
                    ),
                ),
                ("intruded", models.BooleanField(default=False, editable=False)),
                ("taken_until", models.DateTimeField(editable=False, null=True)),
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
                        default="",
                        editable=False,
                        max_length=8,
                    ),
                ),
                ("charger_holds", models.BooleanField(default=False, editable=False)),
                (
                    "station",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="spaces",
                        to="stations.station",
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
            },
        ),
        migrations.CreateModel(
            name="OpeningPeriod",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "days",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.PositiveSmallIntegerField(
                            choices=[
                                (0, "Monday"),
                                (1, "Tuesday"),
                                (2, "Wednesday"),
                                (3, "Thursday"),
                                (4, "Friday"),
                                (5, "Saturday"),
                                (6, "Sunday"),
                            ]
                        ),
                        default=stations.models.tariff.every_day,
                        size=None,
                    ),
                ),
                ("starts", models.TimeField()),
                ("ends", models.TimeField(help_text="A time not after the start is on the next day.")),
                (
                    "station",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="hours",
                        to="stations.station",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="StationImport",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("new_region", models.SlugField(blank=True, db_index=False)),
                ("file_name", models.CharField(max_length=255, verbose_name="file")),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("reading", "Reading"),
                            ("refused", "Refused"),
                            ("previewed", "Waiting for confirmation"),
                            ("saving", "Saving"),
                            ("saved", "Saved"),
                            ("discarded", "Discarded"),
                        ],
                        default="reading",
                        max_length=10,
                    ),
                ),
                (
                    "choices",
                    models.JSONField(
                        default=dict, help_text="The area, columns and encoding that were asked for."
                    ),
                ),
                (
                    "result",
                    models.JSONField(default=dict, help_text="What the last run found, or why it refused."),
                ),
                (
                    "points",
                    models.JSONField(default=list, help_text="For the map. Kept only while the file is."),
                ),
                ("created_at", models.DateTimeField(auto_now_add=True, verbose_name="uploaded")),
                ("updated_at", models.DateTimeField(auto_now=True)),
                (
                    "region",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="imports",
                        to="stations.region",
                    ),
                ),
                (
                    "uploaded_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "ordering": ["-id"],
            },
        ),
        migrations.CreateModel(
            name="ImportPiece",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("data", models.BinaryField()),
                (
                    "upload",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="pieces",
                        to="stations.stationimport",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Tariff",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "per_kwh",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("0"),
                        max_digits=10,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="per kWh",
                    ),
                ),
                (
                    "per_minute",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("0"),
                        max_digits=10,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="per minute parked",
                    ),
                ),
                (
                    "per_reserved_minute",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("0"),
                        max_digits=10,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="per minute reserved",
                    ),
                ),
                (
                    "per_overstay_minute",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("0"),
                        max_digits=10,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="per minute of overstay",
                    ),
                ),
                ("name", models.CharField(max_length=100)),
                (
                    "start_fee",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("0"),
                        max_digits=10,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="start fee",
                    ),
                ),
                (
                    "growth",
                    models.DecimalField(
                        blank=True,
                        decimal_places=5,
                        help_text="Cassandras and Geng's tariff: reserving then costs exp(growth × minutes).",
                        max_digits=8,
                        null=True,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="growth of the reservation fee",
                    ),
                ),
                (
                    "region",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="tariffs",
                        to="stations.region",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.AddField(
            model_name="station",
            name="tariff",
            field=models.ForeignKey(
                blank=True,
                help_text="Leave empty for the region's default.",
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="stations",
                to="stations.tariff",
            ),
        ),
        migrations.AddField(
            model_name="region",
            name="default_tariff",
            field=models.ForeignKey(
                blank=True,
                help_text="For stations with no tariff of their own. With none, they are free.",
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to="stations.tariff",
            ),
        ),
        migrations.CreateModel(
            name="TariffBand",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "days",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.PositiveSmallIntegerField(
                            choices=[
                                (0, "Monday"),
                                (1, "Tuesday"),
                                (2, "Wednesday"),
                                (3, "Thursday"),
                                (4, "Friday"),
                                (5, "Saturday"),
                                (6, "Sunday"),
                            ]
                        ),
                        default=stations.models.tariff.every_day,
                        size=None,
                    ),
                ),
                ("starts", models.TimeField()),
                ("ends", models.TimeField(help_text="A time not after the start is on the next day.")),
                (
                    "per_kwh",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("0"),
                        max_digits=10,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="per kWh",
                    ),
                ),
                (
                    "per_minute",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("0"),
                        max_digits=10,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="per minute parked",
                    ),
                ),
                (
                    "per_reserved_minute",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("0"),
                        max_digits=10,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="per minute reserved",
                    ),
                ),
                (
                    "per_overstay_minute",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("0"),
                        max_digits=10,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="per minute of overstay",
                    ),
                ),
                (
                    "tariff",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="bands",
                        to="stations.tariff",
                    ),
                ),
            ],
            options={
                "verbose_name": "time-of-day rate",
                "ordering": ["id"],
            },
        ),
        migrations.CreateModel(
            name="Membership",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "role",
                    models.CharField(
                        choices=[
                            ("administrator", "Administrator"),
                            ("analyst", "Analyst"),
                            ("technician", "Technician"),
                        ],
                        max_length=16,
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="memberships",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "region",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="memberships",
                        to="stations.region",
                    ),
                ),
            ],
            options={
                "verbose_name": "staff role",
                "constraints": [
                    models.UniqueConstraint(fields=("user", "region", "role"), name="each_role_once")
                ],
            },
        ),
        migrations.CreateModel(
            name="Closure",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("starts_at", models.DateTimeField()),
                ("ends_at", models.DateTimeField()),
                ("reason", models.CharField(max_length=200)),
                ("next_edge_at", models.DateTimeField(db_index=True, editable=False, null=True)),
                (
                    "space",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="closures",
                        to="stations.space",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("ends_at__gt", models.F("starts_at"))),
                        name="closure_ends_after_it_starts",
                        violation_error_message="A closure must end after it starts.",
                    )
                ],
            },
        ),
        migrations.AddIndex(
            model_name="space",
            index=models.Index(
                condition=models.Q(("taken_until__isnull", False)),
                fields=["taken_until"],
                name="taken_spaces",
            ),
        ),
        migrations.AddIndex(
            model_name="station",
            index=models.Index(fields=["lat", "lon"], name="stations_st_lat_91f89c_idx"),
        ),
    ]
