"""Importing curves, mortality tables, scales and quotes, and listing the named ones."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Form, Request, UploadFile
from pydantic import ConfigDict, model_validator
from starlette.concurrency import run_in_threadpool

from app.api.context import context_of
from app.importers.curves import import_curve
from app.importers.mortality import import_improvement, import_mortality
from app.importers.reader.sheets import weight_of
from app.importers.volatilities import import_volatilities
from app.schemas.base import Schema, blank_in_forms
from app.schemas.calibration import ImportedVolatilities, VolatilityChoices
from app.schemas.tables import (
    CurveChoices,
    ImportedCurve,
    ImportedMortality,
    ImportedScale,
    MortalityChoices,
    NamedCurve,
    NamedMortality,
    NamedScale,
    ScaleChoices,
)

router = APIRouter(prefix="/v1", tags=["Curves and mortality"])

_Imported = TypeVar("_Imported")


class Upload(Schema):
    """A form with a file. Its empty fields count as left out."""

    model_config = ConfigDict(json_schema_extra=blank_in_forms)

    file: UploadFile
    """CSV, text columns, xls, xlsx or XML, as its publisher issues it. At most 30 MB."""

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, fields: Any) -> Any:
        return {name: value for name, value in fields.items() if value != ""}


class CurveUpload(CurveChoices, Upload):
    """A curve file, and the choices that it leaves open."""


class MortalityUpload(MortalityChoices, Upload):
    """A mortality file, and the choices that it leaves open."""


class VolatilityUpload(VolatilityChoices, Upload):
    """A file of quotes, and the choices that it leaves open."""


class ScaleUpload(ScaleChoices, Upload):
    """An improvement scale's file, and the choices that it leaves open."""


@router.post("/curves/import")
async def import_curve_file(
    upload: Annotated[CurveUpload, Form(media_type="multipart/form-data")], request: Request
) -> ImportedCurve:
    """Read a curve from a file. Where the file leaves a choice open, a 422 lists the options."""
    return await _read(request, import_curve, upload, CurveChoices(**upload.fields("file")))


@router.post("/mortality/import")
async def import_mortality_file(
    upload: Annotated[MortalityUpload, Form(media_type="multipart/form-data")], request: Request
) -> ImportedMortality:
    """Read a mortality table. Where the file leaves a choice open, a 422 lists the options."""
    return await _read(request, import_mortality, upload, MortalityChoices(**upload.fields("file")))


@router.post("/improvement/import")
async def import_scale_file(
    upload: Annotated[ScaleUpload, Form(media_type="multipart/form-data")], request: Request
) -> ImportedScale:
    """Read an improvement scale. Where the file leaves a choice open, a 422 lists the options."""
    return await _read(request, import_improvement, upload, ScaleChoices(**upload.fields("file")))


@router.post("/volatilities/import")
async def import_volatility_file(
    upload: Annotated[VolatilityUpload, Form(media_type="multipart/form-data")], request: Request
) -> ImportedVolatilities:
    """Read a swaption matrix or an option surface. A 422 lists the options of an open choice."""
    return await _read(
        request, import_volatilities, upload, VolatilityChoices(**upload.fields("file"))
    )


@router.get("/improvement", response_model_exclude_none=True)
def list_scales(request: Request) -> list[NamedScale]:
    """List the improvement scales that a request can name."""
    return context_of(request).catalogue.scales()


@router.get("/curves", response_model_exclude_none=True)
def list_curves(request: Request) -> list[NamedCurve]:
    """List the curves that a request can name."""
    return context_of(request).catalogue.curves()


@router.get("/mortality", response_model_exclude_none=True)
def list_mortality(request: Request) -> list[NamedMortality]:
    """List the mortality tables that a request can name."""
    return context_of(request).catalogue.mortality_tables()


async def _read(
    request: Request, importer: Callable[..., _Imported], upload: Upload, choices: Schema
) -> _Imported:
    content = await upload.file.read()
    weight = await run_in_threadpool(weight_of, upload.file.file)
    return await context_of(request).pool.read(weight, importer, content, choices)
