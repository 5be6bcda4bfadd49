"""The FastAPI application."""

import gc
import logging
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

import engine
from app.api import books, health, jobs, quotes, scenarios, submissions, tables
from app.api.context import Context
from app.api.errors import PROBLEM_TYPE, handle_errors
from app.api.gate import Gate, needs_key
from app.api.pages import serve_dashboard
from app.settings import Settings

_DESCRIPTION = """
Values variable annuities that guarantee the holder's withdrawals however the fund performs: the
riders that insurers sell, and the GMWB contract of the literature. Open a route,
choose **Try it out**, pick an example and **Execute**.

Rates, fees and volatilities are yearly decimals: 0.01 is 1%. Only the premium and the state's
accounts and bases are amounts. Every error is a problem document that names the field and the cure.
"""

# Colouring the numbers of a policy map would freeze the page for half a minute.
_SWAGGER_UI = {"validatorUrl": None, "defaultModelsExpandDepth": 0, "syntaxHighlight": False}

_log = logging.getLogger(__name__)


def create_app(
    settings: Settings, on_ready: Callable[[], None], on_failure: Callable[[str], None]
) -> FastAPI:
    """Build the service. Both Redis URLs must be set. `on_ready` is called after the warm-up.

    `on_failure` is called instead, with the reason, if the service must stop.
    """
    context = Context(settings, on_ready)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        threading.Thread(
            target=_warm_up, args=[context, on_failure], name="warm-up", daemon=True
        ).start()
        yield
        context.pool.close()
        context.processes.close()
        await context.cache.close()

    app: FastAPI = FastAPIOffline(
        title="gmwb-pricer",
        version=engine.VERSION,
        description=_DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        swagger_ui_parameters=_SWAGGER_UI,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.context = context
    for module in (quotes, submissions, books, jobs, scenarios, tables, health):
        app.include_router(module.router)
    serve_dashboard(app)
    handle_errors(app)
    app.add_middleware(Gate, settings=settings, metrics=context.metrics)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "POST", "DELETE"],
            allow_headers=["Authorization", "Idempotency-Key", "X-Request-ID"],
            expose_headers=["Location", "Retry-After", "X-Request-ID", "Content-Disposition"],
        )
    generate, keyed = app.openapi, bool(settings.api_keys)
    app.openapi = lambda: _with_problems(generate(), keyed=keyed)  # type: ignore[method-assign]
    return app


def _warm_up(context: Context, on_failure: Callable[[str], None]) -> None:
    try:
        engine.warm_up()
    except Exception:
        _log.exception("The kernels did not compile")
        on_failure("The kernels did not compile. The log above says where.")
        return
    # The compiler leaves many objects, which every full collection would walk again.
    gc.freeze()
    context.ready.set()
    context.on_ready()
    context.processes.start()
    context.jobs.warn_if_unsafe()


def _with_problems(schema: dict[str, Any], *, keyed: bool) -> dict[str, Any]:
    """Put problem documents in place of FastAPI's own errors, and name the key if there is one."""
    content = {PROBLEM_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
    errors = {
        "422": "An input is wrong. `errors` names each field and its cure.",
        "4XX": "The request is refused: see `detail`. After a 429, wait for `Retry-After`.",
        "503": (
            "The service is warming up, or the job store cannot be used. Wait for `Retry-After`."
        ),
    }
    for path, operations in schema["paths"].items():
        for operation in operations.values():
            operation["responses"] |= {
                code: {"description": text, "content": content} for code, text in errors.items()
            }
            if keyed and needs_key(path):
                operation["security"] = [{"key": []}]
    schema["components"]["schemas"] = books.BOOK_SCHEMAS | schema["components"]["schemas"]
    for unused in ("HTTPValidationError", "ValidationError"):
        schema["components"]["schemas"].pop(unused, None)
    if keyed:
        schema["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    return schema
