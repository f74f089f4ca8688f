from typing import Any

from django import forms
from django.core.files.uploadedfile import UploadedFile
from django.db.models import QuerySet
from django.http import QueryDict
from django.utils.text import format_lazy
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from stations.imports import limits
from stations.imports.area import parse_box
from stations.imports.formats import FIELDS
from stations.imports.records import ListError
from stations.imports.uploads import Choices
from stations.models import Region, StationImport

NO_COLUMN = "-"
ENCODINGS = {
    "": _("Detect"),
    "utf-8-sig": "UTF-8",
    "cp1252": _("Western European (Windows)"),
    "mac_roman": _("Western European (Mac)"),
    "cp850": _("Western European (DOS)"),
    "cp1250": _("Central European"),
    "cp1251": _("Cyrillic"),
    "cp1253": _("Greek"),
    "cp1254": _("Turkish"),
    "cp1255": _("Hebrew"),
    "cp1256": _("Arabic"),
    "cp1257": _("Baltic"),
    "gb18030": _("Chinese, simplified"),
    "big5": _("Chinese, traditional"),
    "cp932": _("Japanese"),
    "cp949": _("Korean"),
}


class AreaForm(forms.Form):
    towns = forms.CharField(
        label=_("Only these towns"),
        required=False,
        max_length=2000,
        help_text=_("As the file spells them, with semicolons between. Leave empty for all."),
    )
    bbox = forms.CharField(
        label=_("Only this box"),
        required=False,
        max_length=100,
        help_text=_("West, south, east, north in degrees, such as 13.1,52.3,13.8,52.7."),
    )

    def clean_towns(self) -> list[str]:
        return [town.strip() for town in self.cleaned_data["towns"].split(";") if town.strip()]

    def clean_bbox(self) -> str:
        try:
            return self.cleaned_data["bbox"] and ",".join(map(str, parse_box(self.cleaned_data["bbox"])))
        except ListError as error:
            raise forms.ValidationError(str(error)) from None


class UploadForm(AreaForm):
    file = forms.FileField(
        label=_("File"),
        max_length=255,
        help_text=format_lazy(
            _("A spreadsheet, CSV, JSON, XML, KML, GeoPackage or zipped shapefile, up to {file_bytes} MiB."),
            file_bytes=limits.FILE_BYTES // limits.MIB,
        ),
    )
    region = forms.ModelChoiceField(Region.objects.none(), label=_("Region"))
    new_region = forms.SlugField(
        label=_("Or a new region"),
        required=False,
        max_length=50,
        help_text=_(
            "A short name, such as cambridge. Its time zone, currency and units follow from the file."
        ),
    )
    field_order = ["file", "region", "new_region"]

    def __init__(self, *args: Any, regions: QuerySet[Region], may_create: bool, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["region"] = forms.ModelChoiceField(regions, required=not may_create)
        if len(regions) == 1:
            self.initial["region"] = regions[0]
        if not may_create:
            del self.fields["new_region"]
        elif not regions:
            del self.fields["region"]
            self.fields["new_region"].label = gettext("Region")
            self.fields["new_region"].required = True

    def clean_file(self) -> UploadedFile:
        file = self.cleaned_data["file"]
        if file.size > limits.FILE_BYTES:
            raise forms.ValidationError(
                gettext("The file is larger than {file_bytes} MiB.").format(
                    file_bytes=limits.FILE_BYTES // limits.MIB
                )
            )
        return file

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        if slug := data.get("new_region"):
            data["region"] = Region.objects.filter(slug__iexact=slug).first()
        elif not data.get("region") and not {"region", "new_region"} & set(self.errors):
            self.add_error("region", gettext("Choose a region, or name a new one."))
        return data


class ChoicesForm(AreaForm):
    """What can be changed between one preview and the next."""

    missing = forms.ChoiceField(
        label=_("Stations not in the file"),
        choices={
            "auto": _("Retire them if this file updates their list"),
            "keep": _("Keep them"),
            "retire": _("Retire all that came from files of this format"),
        },
    )
    encoding = forms.ChoiceField(
        label=_("Encoding"), choices=ENCODINGS, required=False, help_text=_("Change it if names look wrong.")
    )
    crs = forms.RegexField(
        r"^(?i:(EPSG:|ESRI:)?\d{4,6})$",
        label=_("Coordinate system"),
        required=False,
        help_text=_(
            "Only for coordinates that are not degrees. The list's publisher knows the code, such as "
            "EPSG:25832."
        ),
        error_messages={"invalid": _("Give a code such as EPSG:25832.")},
    )

    def __init__(self, data: QueryDict | None, upload: StationImport) -> None:
        chosen = upload.choices.get("columns", {})
        initial = {**upload.choices, "towns": "; ".join(upload.choices.get("towns", ()))}
        initial |= {f"column_{name}": heading or NO_COLUMN for name, heading in chosen.items()}
        super().__init__(data, initial=initial)
        examples = upload.result.get("examples", {})
        headings = {
            heading: f"{heading} ({examples[heading]})" if examples.get(heading) else heading
            for heading in upload.result.get("headings", ())
        }
        for name, label in FIELDS.items() if headings else ():
            found = name not in chosen and upload.result.get("columns", {}).get(name)
            choices = {
                "": gettext("Automatic: {column}").format(column=headings.get(found, found))
                if found
                else gettext("Automatic"),
                NO_COLUMN: gettext("None"),
                **headings,
            }
            self.fields[f"column_{name}"] = forms.ChoiceField(label=label, choices=choices, required=False)

    def general(self) -> list[forms.BoundField]:
        return [field for field in self if not field.name.startswith("column_")]

    def columns(self) -> list[forms.BoundField]:
        return [field for field in self if field.name.startswith("column_")]

    def choices(self) -> Choices:
        columns = {
            name: "" if heading == NO_COLUMN else heading
            for name in FIELDS
            if (heading := self.cleaned_data.get(f"column_{name}"))
        }
        data = self.cleaned_data
        return Choices(
            towns=data["towns"],
            bbox=data["bbox"],
            missing=data["missing"],
            encoding=data["encoding"],
            crs=data["crs"],
            columns=columns,
        )
