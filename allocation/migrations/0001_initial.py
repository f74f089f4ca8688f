import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("stations", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Decision",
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
                        choices=[("periodic", "Periodic"), ("immediate", "Immediate")], max_length=10
                    ),
                ),
                ("at", models.DateTimeField()),
                ("waiting", models.PositiveIntegerField(default=0)),
                ("reserved", models.PositiveIntegerField(default=0)),
                ("resources", models.PositiveIntegerField(default=0)),
                ("options", models.PositiveIntegerField(default=0)),
                ("objective", models.FloatField(null=True)),
                ("bound", models.FloatField(null=True)),
                ("optimal", models.BooleanField(default=False)),
                ("served", models.PositiveIntegerField(default=0)),
                ("moved", models.PositiveIntegerField(default=0, help_text="Moves made or offered.")),
                (
                    "dropped",
                    models.PositiveIntegerField(
                        default=0, help_text="Assignments that were stale at commit."
                    ),
                ),
                ("solve_s", models.FloatField(default=0)),
                ("duration_s", models.FloatField(default=0)),
                (
                    "region",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="decisions",
                        to="stations.region",
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["region", "at"], name="decisions_by_time"),
                    models.Index(fields=["kind", "id"], name="decisions_by_kind"),
                ],
            },
        ),
    ]
