import django.core.validators
import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("stations", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Edition",
            fields=[
                (
                    "region",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="stations.region",
                    ),
                ),
                ("compared_at", models.DateTimeField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Location",
            fields=[
                (
                    "station",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="stations.station",
                    ),
                ),
                ("body", models.JSONField()),
                ("digest", models.CharField(blank=True, max_length=32)),
                ("last_updated", models.DateTimeField(db_index=True)),
            ],
        ),
        migrations.CreateModel(
            name="Partner",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(help_text="Your own name for the partner.", max_length=100)),
                ("operator", models.CharField(max_length=100, verbose_name="operator's name")),
                (
                    "country_code",
                    models.CharField(
                        max_length=2,
                        validators=[
                            django.core.validators.RegexValidator(
                                "^[A-Z]{2}\\Z", "Use two capitals, such as DE."
                            )
                        ],
                    ),
                ),
                (
                    "party_id",
                    models.CharField(
                        help_text="As your country's register of charging operators gave it to you.",
                        max_length=3,
                        validators=[
                            django.core.validators.RegexValidator(
                                "^[A-Z0-9]{3}\\Z", "Use three capitals or digits."
                            )
                        ],
                        verbose_name="party ID",
                    ),
                ),
                ("token_digest", models.CharField(blank=True, editable=False, max_length=64)),
                ("invited_at", models.DateTimeField(editable=False)),
                ("registered_at", models.DateTimeField(editable=False, null=True)),
                (
                    "versions_url",
                    models.CharField(blank=True, editable=False, max_length=255, verbose_name="versions URL"),
                ),
                ("roles", models.JSONField(default=list, editable=False)),
                ("regions", models.ManyToManyField(related_name="ocpi_partners", to="stations.region")),
            ],
            options={
                "verbose_name": "OCPI partner",
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("token_digest", ""), _negated=True),
                        fields=("token_digest",),
                        name="one_partner_per_token",
                    )
                ],
            },
        ),
    ]
