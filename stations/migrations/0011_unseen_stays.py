import django.core.validators
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("stations", "0010_ceiling_by_currency"),
    ]

    operations = [
        migrations.AddField(
            model_name="region",
            name="max_unseen_stay_s",
            field=models.PositiveIntegerField(
                default=86400,
                help_text="After it, a space kept on the driver's word alone is offered again. 0 sets no limit.",
                validators=[
                    django.core.validators.MinValueValidator(0),
                    django.core.validators.MaxValueValidator(2592000),
                ],
                verbose_name="longest stay that no device sees (s)",
            ),
        ),
        # Regions that exist keep the rule that their drivers know, until an administrator sets a limit.
        migrations.RunSQL("UPDATE stations_region SET max_unseen_stay_s = 0", migrations.RunSQL.noop),
    ]
