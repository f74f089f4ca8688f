import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("reservations", "0012_billing_stays"),
        ("stations", "0011_unseen_stays"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="CarryOver",
            fields=[
                (
                    "digest",
                    models.CharField(
                        help_text="A keyed hash of the e-mail address.",
                        max_length=64,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                ("no_shows", models.PositiveIntegerField(default=0)),
                ("paused_until", models.DateTimeField(null=True)),
                ("held_clears_at", models.DateTimeField(null=True)),
                ("expires_at", models.DateTimeField()),
            ],
        ),
        migrations.AddField(
            model_name="request",
            name="held_clears_at",
            field=models.DateTimeField(help_text="When time held without parking has worn off.", null=True),
        ),
        migrations.AddField(
            model_name="request",
            name="plate_key",
            field=models.TextField(blank=True, db_default="", default="", help_text="Only while it is live."),
        ),
        migrations.AddConstraint(
            model_name="request",
            constraint=models.UniqueConstraint(
                condition=models.Q(("plate_key", ""), _negated=True),
                fields=("driver", "plate_key"),
                name="one_live_request_per_plate",
            ),
        ),
        migrations.AddField(
            model_name="carryover",
            name="heir",
            field=models.OneToOneField(
                help_text="The new account.",
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
    ]
