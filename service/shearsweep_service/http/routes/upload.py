"""A user's own files, sent as a form: series, and the table of a parameter."""

import shutil
import tempfile
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Form, Request, Response, UploadFile
from fastapi.routing import APIRoute
from pydantic import BeforeValidator, Field
from starlette.formparsers import MultiPartException, MultiPartParser

from shearsweep import readers
from shearsweep.readers.tables import Table, read_table
from shearsweep_service.http.context import BEARER, TheLab, TheUser, refusals
from shearsweep_service.http.replies import SweepReply
from shearsweep_service.http.routes.lifecycle import accepted
from shearsweep_service.lab import Lab
from shearsweep_service.refusals import DiskFullError, InvalidError, OverLimitError, RefusalError
from shearsweep_service.sweeps.request import Name
from shearsweep_service.terminal import printable

_PART_BYTES = 16_384  # of a file that wait in memory, and of any other field
_OTHER_FIELDS = 100
_FLAGS = {"max_bytes": "--max-upload-bytes", "max_disk_bytes": "--max-disk-bytes"}


class _FrugalParser(MultiPartParser):
    spool_max_size = _PART_BYTES


class _LimitedRoute(APIRoute):
    """Parses the form before FastAPI does, which would keep a megabyte of each part in memory."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def within_limits(request: Request) -> Response:
            if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
                await _parse(request, request.app.state.lab.settings.limits.max_upload_files)
            return await handle(request)

        return within_limits


async def _parse(request: Request, most: int) -> None:
    parser = _FrugalParser(
        request.headers,
        request.stream(),
        max_files=most,
        max_fields=most + _OTHER_FIELDS,
        max_part_size=_PART_BYTES,
    )
    try:
        request._form = await parser.parse()  # where Request.form() looks first
    except MultiPartException as error:
        if error.message.startswith("Too many"):
            limit = f"the limit is {most} files, each with its rate (--max-upload-files)"
            raise OverLimitError(f"this upload has too many parts; {limit}") from None
        raise RefusalError(f"the form cannot be read: {error.message}") from None
    except ValueError:
        raise RefusalError("the form cannot be read") from None
    except OSError as error:
        raise DiskFullError(
            f"the service's temporary folder cannot hold this upload ({error.strerror}); its "
            "administrator can free some space, or set TMPDIR"
        ) from None


router = APIRouter(tags=["sweeps"], dependencies=[BEARER], route_class=_LimitedRoute)


def _unless_blank(rate: Any) -> Any:
    return rate if str(rate).strip() else None


class Upload(readers.SeriesOptions):
    """Series files, the rate of each, and how to read them."""

    files: list[UploadFile] = Field(description="The series. Several at one rate are replicas.")
    rates: list[Annotated[float | None, BeforeValidator(_unless_blank)]] = Field(
        [],
        description="The shear rate of each file, in order, or with a work or power column any "
        "number that labels its drive. A periodic rate is given by its amplitude. One must be 0. "
        "Leave one empty, or all out, to take the rates that a file states.",
    )
    name: Name | None = Field(None, description="A label for people.")


@router.post("/sweeps/upload", status_code=202, responses=refusals(400, 413, 429, 503, 507))
def upload_series(
    form: Annotated[Upload, Form(media_type="multipart/form-data")],
    lab: TheLab,
    user: TheUser,
    response: Response,
) -> SweepReply:
    """Analyse your own series. They become a sweep in which `pe` is your rate.

    The reply's `request.sources` says what was taken from where.
    """
    rates = form.rates or [None] * len(form.files)
    if len(form.files) != len(rates):
        counts = f"there are {len(form.files)} files and {len(rates)} rates"
        raise InvalidError("rates", f"{counts}; give one rate for each file")
    names = [_name(upload) for upload in form.files]
    readout = _read(form, rates, names, lab)
    files = {"files": names, "rates": rates}
    request = form.model_dump(mode="json", exclude={"files"}) | files | readout.record
    asked = form.model_dump(mode="json", exclude={"files", "name"}, exclude_defaults=True) | files
    status = lab.submit_series(readout.series, user, name=form.name, request=request, asked=asked)
    return accepted(status, lab, response)


@router.post("/table", include_in_schema=False)
def table_for_the_page(file: UploadFile, columns: Annotated[list[str], Form()]) -> Table:
    """The named columns of a parameter's table, and the line of each row. Nothing is stored."""
    try:
        return read_table(file.file.read(), columns, _name(file))
    except readers.ReadError as error:
        raise InvalidError("file", str(error)) from None


def _name(upload: UploadFile) -> str:
    return printable(upload.filename or "unnamed")[:200]


def _read(form: Upload, rates: list[float | None], names: list[str], lab: Lab) -> readers.Readout:
    # Not the form itself: options go to a binary reader's process, and open files cannot.
    options = readers.SeriesOptions(**form.model_dump(exclude={"files", "rates", "name"}))
    limits = lab.settings.limits
    with tempfile.TemporaryDirectory(prefix="upload-", dir=lab.folder.scratch) as folder:
        files = []
        for number, (upload, rate, name) in enumerate(zip(form.files, rates, names, strict=True)):
            path = Path(folder, str(number))  # the user's name for it is only ever text
            with upload.file, path.open("wb") as copy:
                shutil.copyfileobj(upload.file, copy)
            files.append(readers.SeriesFile(rate, path, name))
        try:
            return readers.read(
                files,
                options,
                max_bytes=limits.max_upload_bytes,
                max_disk_bytes=limits.max_disk_bytes,
                scratch=lab.folder.scratch,
            )
        except readers.TooLargeError as error:
            raise OverLimitError(f"{error} ({_FLAGS[error.limit]})") from None
        except readers.ReadError as error:
            field = error.option if error.option in readers.SeriesOptions.model_fields else "files"
            raise InvalidError(field, str(error)) from None
