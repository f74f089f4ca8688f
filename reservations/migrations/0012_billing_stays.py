import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("reservations", "0011_roaming"),
        ("stations", "0009_groups"),
    ]

    operations = [
        migrations.AddField(
            model_name="stay",
            name="billed_until",
            field=models.DateTimeField(help_text="Where that is not the end.", null=True),
        ),
        migrations.AddField(
            model_name="stay",
            name="finished_by",
            field=models.ForeignKey(
                db_index=False,
                help_text="Its driver finished this request, and left the car here. Cleared once that is billed.",
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="reservations.request",
            ),
        ),
        migrations.AddField(
            model_name="stay",
            name="limit_check_at",
            field=models.DateTimeField(
                help_text="When the bill could first come near the driver's price limit.", null=True
            ),
        ),
        migrations.AddField(
            model_name="stay",
            name="meter_log",
            field=models.JSONField(
                default=list,
                help_text="Times, each with the kWh so far, as `reservations.energy` keeps them.",
            ),
        ),
        migrations.AddField(
            model_name="stay",
            name="near_limit",
            field=models.BooleanField(default=False, help_text="The driver has been told that it has."),
        ),
        migrations.AddIndex(
            model_name="stay",
            index=models.Index(
                condition=models.Q(("ended_at__isnull", True)), fields=["limit_check_at"], name="limit_checks"
            ),
        ),
        migrations.AddIndex(
            model_name="stay",
            index=models.Index(
                condition=models.Q(("finished_by__isnull", False)),
                fields=["finished_by"],
                name="cars_left_standing",
            ),
        ),
    ]
