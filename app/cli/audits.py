"""The record that a command writes beside its results, and running such a record again."""

import json
import math
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli.common import fail, file_argument, read_settings, refusals
from app.cli.scenarios import ScenarioWords, imported

if TYPE_CHECKING:
    from app.importers.named import Catalogue

_Json = dict[str, Any]

AuditFile = Annotated[
    Path | None,
    typer.Option(
        "--audit",
        dir_okay=False,
        help="A JSON file for the resolved request and the result, which `gmwb rerun` checks. "
        "A file of rows gets one beside it by default.",
    ),
]

_NO_FIGURES = ("assumptions", "opening_assumptions", "closing_assumptions", "left_out")
# Another processor may round otherwise.
_ROUNDING = 1e-9


class RowSums:
    """Each output summed over the rows, plainly and by place, so that a changed row shows."""

    def __init__(self) -> None:
        self.sums: defaultdict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])

    def counting(self, pages: Iterable[Iterable[_Json]]) -> Iterator[list[_Json]]:
        """Pass the pages on."""
        place = 0
        for page in map(list, pages):
            for row in page:
                place += 1
                for name, figure in row.items():
                    if isinstance(figure, float):
                        self.sums[name][0] += figure
                        self.sums[name][1] += figure * place
            yield page


def write_record(path: Path, kind: str, request: str, result: _Json, row_sums: _Json) -> None:
    """`request` is JSON text."""
    head = {name: result[name] for name in ("inputs_hash", "engine_version")}
    text = json.dumps({"kind": kind, **head, "result": result, "row_sums": row_sums}, indent=1)
    path.write_bytes(f'{text[:-2]},\n "request": {request}\n}}\n'.encode(errors="surrogatepass"))


def rerun(
    file: Annotated[Path, file_argument("A record that --audit wrote, or FILE.audit.json.")],
    scenarios: ScenarioWords = None,
    closing_scenarios: Annotated[
        list[str] | None, typer.Option(help="Of a movement. --scenarios are then the opening ones.")
    ] = None,
) -> None:
    """Run a record again, and say what agrees. It fails if the figures or the inputs do not."""
    from app.documents import read_json
    from app.importers.named import Catalogue

    with refusals(), imported(scenarios, closing_scenarios) as (_, sets):
        record = read_json(file.read_bytes(), file.name)
        fields = {"kind", "inputs_hash", "engine_version", "result", "row_sums", "request"}
        if not (isinstance(record, dict) and record.keys() >= fields):
            fail(f"{file.name}: Is no record. Write one with --audit.")
        result, row_sums = _run(record["kind"], record["request"], Catalogue(None, sets))
    before = dict(_figures("", {"rows": record["row_sums"], **record["result"]}))
    now = dict(_figures("", {"rows": row_sums, **result}))
    differing = [
        name
        for name in {**before, **now}
        if not math.isclose(
            before.get(name, math.nan),
            now.get(name, math.nan),
            rel_tol=_ROUNDING,
            abs_tol=_ROUNDING,
        )
    ]
    verdict = {
        "inputs_agree": result["inputs_hash"] == record["inputs_hash"],
        "figures_agree": not differing,
        "engine_version_agrees": result["engine_version"] == record["engine_version"],
        "engine_version": result["engine_version"],
        "differences": {name: [before.get(name), now.get(name)] for name in differing[:20]},
    }
    print(json.dumps(verdict, indent=2))
    raise typer.Exit(not (verdict["inputs_agree"] and verdict["figures_agree"]))


def _run(kind: str, request: Any, catalogue: "Catalogue") -> tuple[_Json, _Json]:
    from app.importers.named import FrozenTables
    from app.jobs import kinds
    from app.jobs.local import run_locally
    from app.jobs.planning import plan_json
    from app.pricing.service import PricingService

    seconds, shared, rows = read_settings().job_seconds, {"request": request}, RowSums()
    if kind not in (*kinds.SINGLE, *kinds.TABULAR):
        fail("kind: Is no kind of job. Write the record again.")
    if kind in (*kinds.TABULAR, "hedge"):
        with tempfile.TemporaryDirectory(prefix="gmwb-") as folder:
            (path := Path(folder) / "request").write_text(json.dumps(request))
            plan = plan_json(kind, path, catalogue)
        shared = plan.shared
    tables = FrozenTables(shared.get("tables", {}), catalogue.scenario_set)
    if kind in kinds.SINGLE:
        return kinds.SINGLE[kind](shared, PricingService(tables, seconds)).model_dump(
            mode="json"
        ), {}
    result, pages, _ = run_locally(plan, tables, seconds, lambda _: None)
    for _page in rows.counting(pages):
        pass
    return result, rows.sums


def _figures(path: str, part: Any) -> Iterator[tuple[str, float]]:
    if isinstance(part, dict | list):
        for name, child in part.items() if isinstance(part, dict) else enumerate(part):
            if name not in _NO_FIGURES:
                yield from _figures(f"{path}.{name}".lstrip("."), child)
    elif isinstance(part, float | int) and not isinstance(part, bool):
        yield path, part
