"""Upload a station list, look at its preview, and confirm it. Also the export."""

from contextlib import suppress
from datetime import datetime
from typing import Any, cast

from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect
from django.template.response import TemplateResponse
from django.urls import URLPattern, path
from django.utils.http import content_disposition_header
from django.utils.translation import gettext as _

from accounts.models import User
from frontend.admin.imports_forms import ChoicesForm, UploadForm
from stations.access import RegionalAdmin, regions_for
from stations.imports import uploads
from stations.imports.exporting import WRITERS
from stations.models import StationImport
from stations.tasks import queue_upload

MEDIA_TYPES = {"csv": "text/csv; charset=utf-8", "geojson": "application/geo+json"}


@admin.register(StationImport)
class StationImportAdmin(RegionalAdmin):
    list_display = ["file_name", "region", "state", "uploaded_by", "created_at"]
    list_select_related = ["region", "uploaded_by"]
    actions = None
    change_list_template = "admin/imports/list.html"

    def get_queryset(self, request: HttpRequest) -> QuerySet[StationImport]:
        return super().get_queryset(request).defer("points", "result")

    def get_urls(self) -> list[URLPattern]:
        guard = self.admin_site.admin_view
        return [
            path("<int:pk>/progress/", guard(self.progress_view), name="stations_stationimport_progress"),
            path("<int:pk>/points/", guard(self.points_view), name="stations_stationimport_points"),
            path("export/<slug:slug>.<slug:kind>", guard(self.export_view), name="stations_export"),
            *super().get_urls(),
        ]

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        regions = regions_for(request.user, self.readers + self.writers)
        return super().changelist_view(
            request, {"title": _("Import and export stations"), "regions": regions}
        )

    def add_view(self, request: HttpRequest, form_url: str = "", extra_context: Any = None) -> HttpResponse:
        if not self.has_add_permission(request):
            raise PermissionDenied
        form = UploadForm(
            *((request.POST, request.FILES) if request.method == "POST" else ()),
            regions=regions_for(request.user, self.writers),
            may_create=getattr(request.user, "is_superuser", False),
        )
        if not form.is_valid():
            return self._page(request, "upload", title=_("Import stations"), form=form)
        data = form.cleaned_data
        upload = uploads.start_upload(
            data["file"],
            file_name=data["file"].name,
            region=data.get("region"),
            new_region=data.get("new_region", ""),
            uploaded_by=cast(User, request.user),
            choices={"towns": data["towns"], "bbox": data["bbox"]},
        )
        queue_upload(upload.pk)
        self.log_addition(request, upload, "Uploaded.")
        return redirect("admin:stations_stationimport_change", upload.pk)

    def change_view(
        self, request: HttpRequest, object_id: str, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        upload = self._upload(request, object_id)
        form = ChoicesForm(request.POST if "preview" in request.POST else None, upload=upload)
        if request.method == "POST" and (form.is_valid() or not form.is_bound):
            if not self._decide(request, upload, form):
                messages.warning(
                    request, _("The import has moved on since you opened it. Here is how it stands.")
                )
            return redirect(request.path)
        may_decide = self.has_change_permission(request, upload)
        return self._page(
            request,
            "detail",
            title=_("Import {upload}").format(upload=upload),
            upload=upload,
            form=form,
            may_decide=may_decide,
        )

    def _decide(self, request: HttpRequest, upload: StationImport, form: ChoicesForm) -> bool:
        if form.is_bound or "advice" in request.POST:
            choices = form.choices() if form.is_bound else uploads.advised(upload, request.POST["advice"])
            if waiting := choices is not None and uploads.preview_again(upload.pk, choices):
                queue_upload(upload.pk)
            return waiting
        done = False
        if "discard" in request.POST:
            done = uploads.discard_upload(upload.pk)
        else:
            with suppress(ValueError):
                done = uploads.confirm_upload(
                    upload.pk, datetime.fromisoformat(request.POST.get("confirm", ""))
                )
            if done:
                queue_upload(upload.pk)
        if done:
            self.log_change(request, upload, "Discarded." if "discard" in request.POST else "Confirmed.")
        return done

    def progress_view(self, request: HttpRequest, pk: int) -> JsonResponse:
        running = self._upload(request, str(pk)).running
        stage, share = uploads.progress_of(pk)
        return JsonResponse({"running": running, "stage": stage, "share": share})

    def points_view(self, request: HttpRequest, pk: int) -> JsonResponse:
        return JsonResponse({"points": self._upload(request, str(pk)).points})

    def export_view(self, request: HttpRequest, slug: str, kind: str) -> HttpResponse:
        if not self.has_view_permission(request):
            raise PermissionDenied
        region = get_object_or_404(regions_for(request.user, self.readers + self.writers), slug=slug)
        if kind not in WRITERS:
            raise Http404
        disposition = content_disposition_header(True, f"{slug}-stations.{kind}")
        pieces = WRITERS[kind](region.stations.all())
        return HttpResponse(pieces, MEDIA_TYPES[kind], headers={"Content-Disposition": disposition})

    def _upload(self, request: HttpRequest, pk: str) -> StationImport:
        allowed = self.has_change_permission if request.method == "POST" else self.has_view_permission
        if not allowed(request):
            raise PermissionDenied
        if not (upload := self.get_object(request, pk)):
            raise Http404
        return upload

    def _page(self, request: HttpRequest, name: str, **context: Any) -> TemplateResponse:
        shared = {**self.admin_site.each_context(request), "opts": self.opts}
        return TemplateResponse(request, f"admin/imports/{name}.html", shared | context)
