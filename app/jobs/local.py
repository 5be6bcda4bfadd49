"""Running a job with rows from the shell, on all cores and without a server."""

import multiprocessing
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import engine
from app.importers.named import FrozenTables
from app.jobs import kinds, sums
from app.jobs.plan import LABELS_PER_PAGE, Json, Plan, unpack
from app.jobs.results import summarise
from app.jobs.rows import RowFormat
from app.outcome import Outcome
from app.pricing.service import PricingService
from app.settings import CORES


def run_locally(
    plan: Plan,
    tables: FrozenTables,
    seconds: float,
    on_rows: Callable[[int], None],
) -> tuple[Json, Iterator[Iterator[Json]], str | None]:
    """The job's result, the pages of its rows, and the first error met.

    `on_rows` is told of each row once in every pass.
    """
    form = RowFormat(plan.columns)
    stored, summaries = bytearray(plan.rows * form.width), []
    notes: dict[bytes, str] = {}
    arrays: dict[str, bytes] = {}
    error, shared = None, plan.shared
    for passes_left in reversed(range(plan.passes)):
        for outcomes in _outcomes(plan, partial(_run_chunk, plan.kind, shared, tables, seconds)):
            arrays |= sums.added(arrays, outcomes)
            on_rows(len(outcomes))
            if passes_left:
                continue
            for outcome in outcomes:
                error = error or outcome.error
                start = outcome.row * form.width
                stored[start : start + form.width] = form.encode(outcome, notes)
            summaries.append(summarise(outcomes))
        shared = shared | {"arrays": sums.totals(arrays)}

    def page(index: int) -> Iterator[Json]:
        size = LABELS_PER_PAGE * form.width
        rows = bytes(stored[index * size : (index + 1) * size])
        used = {key: notes[key] for key in form.note_keys(rows)}
        return form.decode(unpack(plan.labels[index]), rows, used, "Not valued.")

    return form.result(summaries, shared["arrays"]), map(page, range(len(plan.labels))), error


def _outcomes(plan: Plan, run: Callable[[bytes], list[Outcome]]) -> Iterator[list[Outcome]]:
    if len(plan.chunks) == 1:
        yield run(plan.chunks[0])
        return
    engine.warm_up()  # Compile once here, and not in every process.
    # A fork starts with the kernels loaded, but only Linux's system libraries are safe in one.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(min(CORES, len(plan.chunks)), context)
    try:
        yield from pool.map(run, plan.chunks)
    finally:
        pool.shutdown(cancel_futures=True)


def _run_chunk(
    kind: str, shared: Json, tables: FrozenTables, seconds: float, chunk: bytes
) -> list[Outcome]:
    service = PricingService(tables, seconds)
    return [
        outcome
        for piece in unpack(chunk)
        for outcome in kinds.TABULAR[kind](shared, piece, service)
    ]
