from collections.abc import Callable

import django.db.models.deletion
from django.apps.registry import Apps
from django.conf import settings
from django.db import migrations, models


def relabel(old: str, new: str) -> Callable[[Apps, object], None]:
    """Permissions and the admin's log point to the content type, so they follow it."""

    def run(apps: Apps, schema_editor: object) -> None:
        content_types = apps.get_model("contenttypes", "ContentType").objects
        content_types.filter(app_label=old, model="pushsubscription").update(app_label=new)

    return run


class Migration(migrations.Migration):
    """Takes over the table that `frontend` made."""

    dependencies = [
        ("contenttypes", "0002_remove_content_type_name"),
        ("frontend", "0002_hand_over_push_subscriptions"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.CreateModel(
                    name="PushSubscription",
                    fields=[
                        (
                            "id",
                            models.BigAutoField(
                                auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                            ),
                        ),
                        ("endpoint", models.CharField(max_length=2000, unique=True)),
                        ("p256dh", models.CharField(max_length=100)),
                        ("auth", models.CharField(max_length=40)),
                        ("language", models.CharField(max_length=10)),
                        (
                            "signed_in_as",
                            models.CharField(
                                help_text="Like a session, it ends with a change of password.", max_length=64
                            ),
                        ),
                        ("renewed_at", models.DateTimeField(auto_now=True)),
                        (
                            "user",
                            models.ForeignKey(
                                on_delete=django.db.models.deletion.CASCADE,
                                related_name="push_subscriptions",
                                to=settings.AUTH_USER_MODEL,
                            ),
                        ),
                    ],
                ),
            ]
        ),
        migrations.RunPython(relabel("frontend", "notifications"), relabel("notifications", "frontend")),
    ]
