from django.db import migrations, models

# Until now a car was taken to get all of a space's power.
POWER_OF_EARLIER_HOLDS = """
UPDATE reservations_hold AS hold
SET power_kw = COALESCE(space.max_kw, region.default_kw),
    charge_s = hold.energy_kwh / COALESCE(space.max_kw, region.default_kw) * 3600
FROM stations_space AS space, stations_region AS region
WHERE space.id = hold.space_id AND region.id = hold.region_id
"""


class Migration(migrations.Migration):
    dependencies = [("reservations", "0003_metered")]

    operations = [
        migrations.AddField(
            model_name="hold",
            name="power_kw",
            field=models.FloatField(
                default=0, help_text="What this car gets here, at the start of its charge."
            ),
            preserve_default=False,
        ),
        migrations.AddField(
            model_name="hold",
            name="charge_s",
            field=models.FloatField(default=0, help_text="The time that the energy takes."),
            preserve_default=False,
        ),
        migrations.RunSQL(POWER_OF_EARLIER_HOLDS, migrations.RunSQL.noop),
    ]
