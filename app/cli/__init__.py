"""The `gmwb` command. Each command imports only what it needs, so that all start quickly."""

import os
from typing import Annotated

import typer

from app.cli import audits, files, processes, requests, tables
from app.cli.scenarios import SpreadingCommand

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        from engine import VERSION

        print(f"gmwb-pricer {VERSION}")
        raise typer.Exit


@cli.callback()
def main(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Value variable annuities with guaranteed withdrawals."""
    # A valuation uses one BLAS thread. Each further one would spin while numpy and scipy load.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


for command in (
    processes.serve,
    processes.worker,
    processes.repair_store,
    requests.price,
    requests.project,
    requests.fair_fee,
    requests.solve,
    requests.decomposition,
    requests.greeks,
    requests.calibrate,
    tables.sweep,
    tables.portfolio,
    tables.reserve,
    tables.movement,
    requests.hedge,
    audits.rerun,
):
    cli.command(cls=SpreadingCommand)(command)
cli.command("import")(files.import_file)
