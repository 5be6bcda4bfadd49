"""The commands that keep running."""

from typing import Annotated

import typer

from app.cli.common import read_settings, refusals
from app.settings import CORES
from app.store.embedded import EmbeddedServer, StartError


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")] = 8000,
    workers: Annotated[int, typer.Option(min=0, help="The job workers to run here.")] = CORES,
) -> None:
    """Run the API and the dashboard, with workers and embedded Redis servers."""
    settings = read_settings()
    from app import serving

    with refusals():
        serving.serve(settings, host, port, workers)


def worker(attached: Annotated[bool, typer.Option(hidden=True)] = False) -> None:
    """Run jobs from GMWB_REDIS_URL, or from the embedded server of a running `gmwb serve`."""
    settings = read_settings()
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
    work(settings, url, attached=attached)
