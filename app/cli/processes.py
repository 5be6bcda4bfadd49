"""The commands that keep running."""

from typing import Annotated

import typer

from app.cli.common import read_settings, refusals
from app.settings import CORES
from app.startup import loading
from app.store.connections import StartError, require_version
from app.store.embedded import EmbeddedServer


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")] = 8000,
    workers: Annotated[int, typer.Option(min=0, help="The job workers to run here.")] = CORES,
) -> None:
    """Run the API and the dashboard, with workers and embedded Redis servers."""
    settings = read_settings(json_logs=True)
    with loading():
        from app import serving

    with refusals():
        serving.serve(settings, host, port, workers)


def worker(attached: Annotated[bool, typer.Option(hidden=True)] = False) -> None:
    """Run jobs from GMWB_REDIS_URL, or from the embedded server of a running `gmwb serve`."""
    settings = read_settings(json_logs=True)
    with loading():
        from app.jobs.worker import work

    with refusals():
        url = settings.redis_url
        if url is None:
            server = EmbeddedServer.for_jobs(settings)
            if not server.is_running():
                raise StartError(
                    "There is no job store. Set GMWB_REDIS_URL, or start gmwb serve first."
                )
            url = server.url
        require_version(url)
    work(settings, url, attached=attached)


def repair_store() -> None:
    """Copy the embedded job store's folder, then cut a damaged end off its log."""
    settings = read_settings()
    with refusals():
        copy = EmbeddedServer.for_jobs(settings).repair()
    print(f"The store's log can be read again. Its folder as it was is kept in {copy}.")
