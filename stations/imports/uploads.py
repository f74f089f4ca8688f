"""The life of an upload: keep the file, preview it, then save or discard it, and forget the file.

After starting, confirming or previewing again, the caller queues the work with `stations.tasks.queue_upload`.
"""

import logging
import tempfile
from contextlib import suppress
from datetime import datetime, timedelta
from typing import IO, NamedTuple, TypedDict

from django.core.cache import cache
from django.db import transaction
from redis import RedisError

from accounts.models import User
from stations.imports import limits, report
from stations.imports.area import Keep, parse_box, within
from stations.imports.formats import FIELDS
from stations.imports.reader import read_file
from stations.imports.records import Advice, Fields, ListError, Progress, Reading, Record, UnknownColumns
from stations.imports.saving import Missing, middle, save
from stations.models import ImportPiece, Region, StationImport
from stations.regions import region_for_import

logger = logging.getLogger(__name__)

State = StationImport.State
KEPT_FOR = timedelta(days=1)
LOST_AFTER = timedelta(minutes=2)
MAP_POINTS = 20_000
SHOWN_REMARKS = 2000


class Choices(TypedDict, total=False):
    towns: list[str]
    bbox: str
    columns: dict[str, str]
    encoding: str
    crs: str
    missing: Missing


class MapPoint(NamedTuple):
    lat: float
    lon: float
    kind: str
    row: int
    name: str
    spaces: int
    left_out: str


@transaction.atomic
def start_upload(
    file: IO[bytes],
    *,
    file_name: str,
    region: Region | None,
    new_region: str = "",
    uploaded_by: User | None = None,
    choices: Choices | None = None,
) -> StationImport:
    upload = StationImport.objects.create(
        file_name=file_name,
        region=region,
        new_region=new_region,
        uploaded_by=uploaded_by,
        choices=choices or {},
    )
    file.seek(0)
    while data := file.read(limits.MIB):
        ImportPiece.objects.create(upload=upload, data=data)
    return upload


@transaction.atomic
def preview_again(pk: int, choices: Choices) -> bool:
    """Like the two below, returns whether the upload was still waiting for a decision."""
    if upload := _claim(pk, State.PREVIEWED, State.REFUSED):
        upload.state = State.READING
        upload.choices = choices
        upload.save(update_fields=["state", "choices", "updated_at"])
    return bool(upload)


def advised(upload: StationImport, options: str) -> Choices | None:
    """The upload's choices, with the advice that has these options. None if its last run gave no such advice."""
    warned = [warning["advice"] for warning in upload.result.get("warnings", ())]
    for advice in filter(None, [*upload.result.get("advice", ()), *warned]):
        if advice["options"] == options:
            choices: Choices = upload.choices
            columns = choices.get("columns", {}) | advice["columns"]
            return choices | {"columns": columns, "crs": advice["crs"] or choices.get("crs", "")}
    return None


@transaction.atomic
def confirm_upload(pk: int, previewed_at: datetime) -> bool:
    """Only the preview that the user saw is confirmed, and not one that a colleague has made since."""
    upload = _claim(pk, State.PREVIEWED)
    if not upload or upload.updated_at != previewed_at:
        return False
    upload.state = State.SAVING
    upload.save(update_fields=["state", "updated_at"])
    return True


@transaction.atomic
def discard_upload(pk: int) -> bool:
    if upload := _claim(pk, State.READING, State.PREVIEWED, State.REFUSED, State.SAVING):
        _close(upload, State.DISCARDED)
    return bool(upload)


def discard_abandoned_uploads(now: datetime) -> None:
    unfinished = StationImport.objects.exclude(state__in=[State.SAVED, State.DISCARDED])
    for pk in unfinished.filter(updated_at__lt=now - KEPT_FOR).values_list("pk", flat=True):
        discard_upload(pk)


@transaction.atomic
def lost_uploads(now: datetime) -> list[int]:
    """Those whose task a restart has lost. One that a worker is busy with is locked, and so is passed over."""
    running = StationImport.objects.filter(
        state__in=[State.READING, State.SAVING], updated_at__lt=now - LOST_AFTER
    )
    return list(running.select_for_update(skip_locked=True, no_key=True).values_list("pk", flat=True))


@transaction.atomic
def run_upload(pk: int) -> None:
    """Does nothing if the work is done already, so a repeated task is harmless."""
    running = StationImport.objects.filter(pk=pk, state__in=[State.READING, State.SAVING])
    if not (upload := running.select_for_update(no_key=True).first()):
        return
    try:
        _run(upload)
    except UnknownColumns as error:
        advice = [_stored(choice) for choice in error.advice]
        _refuse(
            upload,
            {"error": str(error), "headings": error.headings, "examples": error.examples, "advice": advice},
        )
    except ListError as error:
        columns = {key: upload.result[key] for key in ("headings", "examples") if key in upload.result}
        _refuse(upload, {"error": str(error), **columns})
    except Exception:
        logger.exception("Import %d failed", pk)
        _refuse(
            upload,
            {"error": "The import failed on our side, and nothing was saved. The log has the details."},
        )
    with suppress(RedisError):
        cache.delete(_progress_key(pk))


def progress_of(pk: int) -> tuple[str, float]:
    with suppress(RedisError):
        return cache.get(_progress_key(pk)) or (_waiting_for(pk), 0)
    return "Working", 0


def _waiting_for(pk: int) -> str:
    others = StationImport.objects.filter(state__in=[State.READING, State.SAVING]).exclude(pk=pk)
    if cache.get_many([_progress_key(other) for other in others.values_list("pk", flat=True)]):
        return "Waiting for another import to finish"
    return "Waiting for the background worker to start"


@transaction.atomic
def _run(upload: StationImport) -> None:
    choices: Choices = upload.choices
    progress = _publisher(upload.pk)
    keep = within(parse_box(choices["bbox"]) if choices.get("bbox") else None, choices.get("towns", ()))
    with tempfile.TemporaryFile() as file:
        for piece in list(upload.pieces.order_by("id").values_list("id", flat=True)):
            file.write(ImportPiece.objects.get(pk=piece).data)
        columns = choices.get("columns")
        encoding = choices.get("encoding") or None
        reading = read_file(
            file,
            upload.file_name,
            columns=columns,
            encoding=encoding,
            crs=choices.get("crs", ""),
            progress=progress,
        )
    upload.result = {"headings": reading.headings, "examples": reading.examples, "columns": reading.columns}
    confirmed = upload.state == State.SAVING
    # A preview is the real import, undone. So it cannot differ from what confirming does.
    with transaction.atomic():
        region = upload.region or region_for_import(upload.new_region, middle(reading, keep), reading.note)
        stages = progress if confirmed else lambda stage, share: progress("Comparing", share)
        outcome = save(reading, region, keep=keep, missing=choices.get("missing", "auto"), progress=stages)
        transaction.set_rollback(not confirmed)
    remarks = report.remarks(reading, keep, outcome)
    upload.result |= {
        "summary": report.summary(reading, keep, outcome),
        "warnings": [
            {"message": d.message, "advice": d.advice and _stored(d.advice)} for d in reading.doubts
        ],
        "remarks": [remark._asdict() for remark in remarks[:SHOWN_REMARKS]],
        "more_remarks": len(remarks[SHOWN_REMARKS:]),
    }
    if confirmed:
        upload.region = region
        _close(upload, State.SAVED)
    else:
        upload.points, upload.result["map_shows_one_in"] = _points(reading, keep)
        upload.state = State.PREVIEWED
        upload.save()


def _stored(advice: Advice) -> Fields:
    parts = [f"{FIELDS[name]}: {heading or 'none'}" for name, heading in advice.columns.items()]
    label = ", ".join(filter(None, [*parts, advice.crs]))
    return {**advice._asdict(), "options": advice.options(), "label": label}


def _points(reading: Reading, keep: Keep | None) -> tuple[list[MapPoint], int]:
    records = list(filter(keep, reading.records))
    step = -(-len(records) // MAP_POINTS)
    shown = records[::step]
    return [
        MapPoint(r.lat, r.lon, _kind(r), r.row, r.name or r.address, len(r.bays), r.left_out) for r in shown
    ], step


def _kind(record: Record) -> str:
    if record.left_out:
        return "left_out"
    return "open" if record.public and any(bay.in_service for bay in record.bays) else "closed"


def _claim(pk: int, *states: State) -> StationImport | None:
    """An upload that a worker is busy with is locked, and is not waited for."""
    uploads = StationImport.objects.filter(pk=pk, state__in=states)
    return uploads.select_for_update(skip_locked=True, no_key=True).first()


def _refuse(upload: StationImport, result: Fields) -> None:
    upload.state = State.REFUSED
    upload.points = []
    upload.result = result
    upload.save(update_fields=["state", "points", "result", "updated_at"])


def _close(upload: StationImport, state: State) -> None:
    """The file may hold contact details, so it goes as soon as it is not needed."""
    upload.pieces.all().delete()
    upload.state = state
    upload.points = []
    if state == State.DISCARDED:
        upload.result = {}
    upload.result.pop("examples", None)
    upload.save()


def _progress_key(pk: int) -> str:
    return f"import-progress:{pk}"


def _publisher(pk: int) -> Progress:
    """Through Redis, because nothing written to the database shows until the import commits."""

    def publish(stage: str, share: float) -> None:
        with suppress(RedisError):
            cache.set(_progress_key(pk), (stage, share), LOST_AFTER.total_seconds())

    return publish
