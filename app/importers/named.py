"""Named curves, mortality tables and scales: those shipped, and the files in GMWB_TABLES_DIR.

A name is only ever compared with the folder's listing, so it cannot point outside it.
"""

import os
import threading
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from pydantic import BaseModel, TypeAdapter

import engine
from app.documents import read_json
from app.importers.curves import import_curve, preview
from app.importers.mortality import import_improvement, import_mortality
from app.importers.reader.report import Report
from app.problems import REFUSALS, Problem, invalid, problem_of, shown
from app.schemas.market import AnyCurve, Curve
from app.schemas.mortality import Makeham, Mortality, MortalityTable, Scale
from app.schemas.tables import (
    CurveChoices,
    MortalityChoices,
    NamedCurve,
    NamedMortality,
    NamedScale,
    ScaleChoices,
)
from app.store.packed_sets import NO_SETS, Sets

_Contents = TypeVar("_Contents", bound=BaseModel)

CHOICES_SUFFIX = ".choices.json"


def _euro(*parameters: float) -> dict[str, Any]:
    names = ("beta0", "beta1", "beta2", "beta3", "tau1", "tau2")
    return {"type": "svensson", "unit": "percent", **dict(zip(names, parameters, strict=True))}


_EURO_NOTE = "The ECB's Svensson parameters for Fontana and Rotondi's {} scenario."
_SHIPPED: dict[str, dict[str, tuple[dict[str, Any], str]]] = {
    "curve": {
        "euro-2015": (
            _euro(3.027, -3.381, 37.9604, -43.1112, 1.5904, 1.6993),
            _EURO_NOTE.format(2015),
        ),
        "euro-2021": (
            _euro(0.3202, -1.0501, 13.2616, -14.7208, 1.8168, 1.8656),
            _EURO_NOTE.format(2021),
        ),
        "euro-2022": (
            _euro(1.2109, -0.109, 4.3116, 3.9468, 10.0911, 0.7052),
            _EURO_NOTE.format(2022),
        ),
        "flat-3": ({"type": "flat", "rate": 0.03}, "3% at every tenor, compounded continuously."),
    },
    "mortality": {
        "standard-ultimate": (
            {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124},
            "The Makeham law of the textbook Standard Ultimate Survival Model. It is for "
            "illustration.",
        )
    },
    "improvement": {},
}


class _Kind(NamedTuple, Generic[_Contents]):
    name: str
    field: str
    adapter: TypeAdapter[_Contents]
    route: str

    def unknown(self, name: str, known: Iterable[str]) -> Problem:
        some = ", ".join(sorted(known)[:8])
        return invalid(
            self.field,
            f"Nothing is named {shown(name)}. {self.route} lists the names"
            + (f", such as {some}." if some else "."),
        )


_CURVES: _Kind[AnyCurve] = _Kind("curve", "market.curve.name", TypeAdapter(Curve), "GET /v1/curves")
_MORTALITY: _Kind[MortalityTable | Makeham] = _Kind(
    "mortality", "policyholder.mortality.name", TypeAdapter(Mortality), "GET /v1/mortality"
)
_SCALES: _Kind[Scale] = _Kind(
    "improvement",
    "policyholder.mortality.improvement.name",
    TypeAdapter(Scale),
    "GET /v1/improvement",
)
_KINDS: tuple[_Kind[Any], ...] = (_CURVES, _MORTALITY, _SCALES)


class Catalogue:
    """The names as they are now. A file is read again when it or its choices change."""

    def __init__(self, folder: Path | None, sets: Sets = NO_SETS) -> None:
        self.folder, self._sets, self._lock = folder, sets, threading.Lock()
        self._read: dict[tuple[str, Path], tuple[object, Any]] = {}
        self._given: dict[tuple[str, str], Any] = {}

    def with_sets(self, sets: Sets) -> "Catalogue":
        """The same names, and one caller's scenario sets."""
        catalogue = Catalogue(self.folder, sets)
        catalogue._lock, catalogue._read = self._lock, self._read
        return catalogue

    def with_tables(self, *given: Mapping[Any, Mapping[str, Any]] | None) -> "Catalogue":
        """The same, but for the names that a request defines: by kind, and then by name."""
        catalogue = self.with_sets(self._sets)
        for kind, named in (each for tables in given for each in (tables or {}).items()):
            for name, contents in named.items():
                if catalogue._given.setdefault((kind, name), contents) != contents:
                    raise invalid("tables", f"{shown(name)} has two meanings. Rename one.")
        return catalogue

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process reads the files for itself."""
        return Catalogue, (self.folder, self._sets)

    def scenario_set(self, name: str) -> engine.Scenarios:
        """A stored set."""
        return self._sets(name)

    def curve(self, name: str) -> AnyCurve:
        """A named curve."""
        return self._find(_CURVES, name)[0]

    def mortality(self, name: str) -> MortalityTable | Makeham:
        """A named mortality table."""
        return self._find(_MORTALITY, name)[0]

    def improvement(self, name: str) -> Scale:
        """A named improvement scale."""
        return self._find(_SCALES, name)[0]

    def scales(self) -> list[NamedScale]:
        """Every scale, and every file that gives nothing, with the reason."""
        return [NamedScale(**entry) for entry in self._listing(_SCALES)]

    def curves(self) -> list[NamedCurve]:
        """Every curve, and every file that gives nothing, with the reason."""
        listed = [NamedCurve(**entry) for entry in self._listing(_CURVES)]
        return [
            entry.model_copy(update={"preview": preview(entry.curve)}) if entry.curve else entry
            for entry in listed
        ]

    def mortality_tables(self) -> list[NamedMortality]:
        """Every table, and every file that gives nothing, with the reason."""
        return [NamedMortality(**entry) for entry in self._listing(_MORTALITY)]

    def frozen(self, names: Iterable[str]) -> "FrozenTables":
        """What some names hold now."""
        files = self._files().keys() | {name for _, name in self._given}
        frozen: dict[str, Any] = {}
        for kind in _KINDS:
            frozen[kind.name] = {}
            for name in (files | _SHIPPED[kind.name].keys()) & set(names):
                try:
                    frozen[kind.name][name] = self._find(kind, name)[0].model_dump(mode="json")
                except Problem as problem:
                    frozen[kind.name][name] = problem.extra["errors"][0]["message"]
        return FrozenTables(frozen, self._sets)

    def _files(self) -> dict[str, list[Path]]:
        """Each file under its full name, and under that without its extension."""
        files: dict[str, list[Path]] = {}
        if self.folder:
            with suppress(OSError), os.scandir(self.folder) as entries:
                for entry in entries:
                    if (
                        entry.is_file()
                        and not entry.name.startswith((".", "~$"))
                        and not entry.name.endswith(CHOICES_SUFFIX)
                    ):
                        for name in {entry.name, Path(entry.name).stem}:
                            files.setdefault(name, []).append(Path(entry.path))
        return files

    def _listing(self, kind: _Kind[Any]) -> Iterable[dict[str, Any]]:
        files = self._files()
        in_folder = {
            path.stem if len(files[path.stem]) == 1 else path.name
            for paths in files.values()
            for path in paths
        }
        for name in sorted(in_folder | _SHIPPED[kind.name].keys()):
            try:
                contents, report = self._find(kind, name)
                yield {"name": name, kind.name: contents, **vars(report)}
            except Problem as problem:
                if not any(self._holds(other, name) for other in _KINDS):
                    yield {"name": name, "error": problem.extra["errors"][0]["message"]}

    def _holds(self, kind: _Kind[Any], name: str) -> bool:
        with suppress(Problem):
            return bool(self._find(kind, name))
        return False

    def _find(self, kind: _Kind[_Contents], name: str) -> tuple[_Contents, Report]:
        if (kind.name, name) in self._given:
            return FrozenTables({kind.name: {name: self._given[kind.name, name]}})._find(
                kind, name
            ), Report()
        files, shipped = self._files(), _SHIPPED[kind.name]
        paths = files.get(name, [])
        if len(paths) > 1:
            raise invalid(
                kind.field,
                "Several files have this name. Use one of: "
                f"{', '.join(sorted(path.name for path in paths))}.",
            )
        if paths:
            outcome = self._load(kind, paths[0])
            if isinstance(outcome, str):
                raise invalid(kind.field, outcome)
            return outcome
        if name not in shipped:
            raise kind.unknown(name, shipped)
        return kind.adapter.validate_python(shipped[name][0]), Report([shipped[name][1]])

    def _load(self, kind: _Kind[_Contents], path: Path) -> tuple[_Contents, Report] | str:
        """A file's contents and report, or why it cannot be read."""
        beside = path.with_name(path.stem + CHOICES_SUFFIX)
        try:
            stamp = [
                (file.stat().st_mtime_ns, file.stat().st_size)
                for file in (path, beside)
                if file.exists()
            ]
            if self._read.get((kind.name, path), (None,))[0] != stamp:
                with self._lock:
                    self._read[kind.name, path] = stamp, _import(kind, path, beside)
        except OSError as error:
            return f"The file {path.name} cannot be read: {error.strerror}."
        outcome: tuple[_Contents, Report] | str = self._read[kind.name, path][1]
        return outcome


def _import(kind: _Kind[Any], path: Path, beside: Path) -> tuple[Any, Report] | str:
    try:
        if path.suffix.lower() == ".json":
            contents = kind.adapter.validate_python(
                _unwrapped(read_json(path.read_bytes(), "file"), kind)
            )
            if kind is _CURVES:
                preview(contents)
            return contents, Report()
        choices = read_json(beside.read_bytes(), beside.name) if beside.exists() else {}
        if kind is _CURVES:
            curve = import_curve(path.read_bytes(), CurveChoices.model_validate(choices))
            return curve.curve, Report(curve.notes, curve.warnings)
        if kind is _SCALES:
            scale = import_improvement(path.read_bytes(), ScaleChoices.model_validate(choices))
            return scale.improvement, Report(scale.notes, scale.warnings)
        table = import_mortality(path.read_bytes(), MortalityChoices.model_validate(choices))
    except REFUSALS as error:
        return (
            f"The file {path.name} gives no {kind.name}. {problem_of(error).detail} Its "
            f"choices go in {beside.name}."
        )
    return table.mortality, Report(table.notes, table.warnings)


def _unwrapped(document: Any, kind: _Kind[Any]) -> Any:
    """An import's whole answer, or the part of a request that the command prints, will do too."""
    for name in kind.field.split(".")[:-1]:
        if isinstance(document, dict) and "type" not in document and "first_age" not in document:
            document = document.get(name, document)
    return document


class FrozenTables:
    """The names as they were when a job was submitted."""

    def __init__(self, frozen: dict[str, Any], sets: Sets = NO_SETS) -> None:
        self.contents, self._sets = frozen, sets

    def scenario_set(self, name: str) -> engine.Scenarios:
        """A stored set."""
        return self._sets(name)

    def curve(self, name: str) -> AnyCurve:
        """A named curve."""
        return self._find(_CURVES, name)

    def mortality(self, name: str) -> MortalityTable | Makeham:
        """A named mortality table."""
        return self._find(_MORTALITY, name)

    def improvement(self, name: str) -> Scale:
        """A named improvement scale."""
        return self._find(_SCALES, name)

    def _find(self, kind: _Kind[_Contents], name: str) -> _Contents:
        contents = self.contents.get(kind.name, {}).get(name)
        if contents is None:
            raise kind.unknown(name, _SHIPPED[kind.name])
        if isinstance(contents, str):
            raise invalid(kind.field, contents)
        return kind.adapter.validate_python(contents)
