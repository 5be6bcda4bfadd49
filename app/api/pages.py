"""The dashboard's files."""

from importlib.util import find_spec
from pathlib import Path

from fastapi import FastAPI
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

_FOLDER = Path(__file__).parents[1] / "dashboard"
# Plotly sets styles inline and draws heat maps as data URLs.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "object-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


def serve_dashboard(app: FastAPI) -> None:
    """Serve the page at /, its modules, and the chart library from the plotly package."""
    plotly = find_spec("plotly")
    assert plotly is not None
    charts = Path(str(plotly.origin)).parent / "package_data" / "plotly.min.js"

    @app.get("/", include_in_schema=False)
    async def page() -> FileResponse:
        headers = {
            "Content-Security-Policy": _POLICY,
            "Referrer-Policy": "no-referrer",
            "Cache-Control": "no-cache",
        }
        return FileResponse(_FOLDER / "index.html", headers=headers)

    @app.get("/dashboard/plotly.min.js", include_in_schema=False)
    async def chart_library() -> FileResponse:
        return FileResponse(charts)

    app.mount("/dashboard", StaticFiles(directory=_FOLDER))
