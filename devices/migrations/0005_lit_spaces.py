from django.apps.registry import Apps
from django.db import migrations


def mark_lit_spaces(apps: Apps, schema_editor: object) -> None:
    spaces = apps.get_model("stations", "Space").objects
    spaces.filter(channels__device__kind="node").update(has_light=True)


class Migration(migrations.Migration):
    dependencies = [("devices", "0004_field_faults"), ("stations", "0007_feeds_and_lights")]

    operations = [migrations.RunPython(mark_lit_spaces, migrations.RunPython.noop)]
