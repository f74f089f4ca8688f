"""Operations for migrations. Released migrations import these, so their names and effects must stay."""

from functools import partial

from django.apps.registry import Apps
from django.db.migrations import RunPython
from django.utils.text import camel_case_to_spaces


def rename_permissions(app_label: str, old_model: str, new_model: str) -> RunPython:
    """Goes beside `RenameModel`, which would leave permissions under the old name, where they allow nothing.

    The migration must depend on the last of `auth`.
    """
    return RunPython(
        partial(_rename, app_label, old_model, new_model), partial(_rename, app_label, new_model, old_model)
    )


def _rename(app_label: str, old_model: str, new_model: str, apps: Apps, schema_editor: object) -> None:
    permissions = apps.get_model("auth", "Permission").objects.filter(content_type__app_label=app_label)
    for action in ("add", "change", "delete", "view"):
        permissions.filter(codename=f"{action}_{old_model.lower()}").update(
            codename=f"{action}_{new_model.lower()}", name=f"Can {action} {camel_case_to_spaces(new_model)}"
        )
