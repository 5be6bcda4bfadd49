"""What every request passes first: its id, its key, its size, and then its log line."""

import asyncio
import hmac
import logging
import re
import time
import uuid

from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.errors import out_of_room, problem_response
from app.api.metrics import Metrics
from app.importers.reader.sheets import PORTFOLIO_BYTES, SCENARIO_BYTES, TABLE_BYTES
from app.problems import Problem
from app.settings import Settings

JSON_BYTES = 2**20

_BODY_LIMITS = {
    "/v1/curves/import": TABLE_BYTES,
    "/v1/mortality/import": TABLE_BYTES,
    "/v1/improvement/import": TABLE_BYTES,
    "/v1/volatilities/import": TABLE_BYTES,
    "/v1/portfolio/check": PORTFOLIO_BYTES,
    "/v1/jobs/portfolio": PORTFOLIO_BYTES,
    "/v1/jobs/reserve": PORTFOLIO_BYTES,
    "/v1/jobs/movement": 2 * PORTFOLIO_BYTES,
    "/v1/jobs/hedge": TABLE_BYTES,
    "/v1/scenarios": SCENARIO_BYTES,
}
_SLOWEST_BYTES_PER_SECOND = 10_000
_PLAIN_ID = re.compile(r"[\w.-]{1,64}", re.ASCII)

_log = logging.getLogger("app.requests")


def needs_key(path: str) -> bool:
    """Whether a route is closed to callers without a key, when there are keys."""
    return path.startswith(("/v1", "/metrics"))


class Gate:
    """ASGI middleware. It leaves the caller's name in the request's state as `owner`."""

    def __init__(self, app: ASGIApp, settings: Settings, metrics: Metrics) -> None:
        self._app, self._metrics, self._stall_seconds = app, metrics, settings.stall_seconds
        self._keys = [(name, key.get_secret_value().encode()) for name, key in settings.api_keys]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Answer one request."""
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, headers, status = time.perf_counter(), Headers(scope=scope), 0
        request_id = headers.get("x-request-id", "")
        request_id = request_id if _PLAIN_ID.fullmatch(request_id) else uuid.uuid4().hex
        fields: dict[str, object] = {"request_id": request_id}

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = [
                    (b"x-request-id", request_id.encode()),
                    (b"x-content-type-options", b"nosniff"),
                ]
                message["headers"] = [*message["headers"], *added]
            await send(message)

        try:
            fields["caller"] = scope.setdefault("state", {})["owner"] = self._owner(scope, headers)
            await self._app(
                scope, _limited(scope, headers, receive, self._stall_seconds), send_marked
            )
        except ClientDisconnect:
            status = 499
        except Exception as error:
            if status:
                raise  # Too late for a problem: a broken connection tells the caller.
            error = out_of_room(error) or error
            if not isinstance(error, Problem):
                _log.exception("A request failed", extra={"fields": fields})
                error = Problem(
                    500, f"The service met a fault. Report it with the id {request_id}."
                )
            await problem_response(error)(scope, receive, send_marked)
        finally:
            route, seconds = (
                getattr(scope.get("route"), "path", "other"),
                time.perf_counter() - started,
            )
            self._metrics.requests.labels(route, status).inc()
            self._metrics.seconds.labels(route).observe(seconds)
            fields |= {
                "method": scope["method"],
                "route": route,
                "status": status,
                "ms": round(1e3 * seconds, 1),
            }
            quiet = status < 400 and not scope["path"].startswith("/v1")
            _log.log(logging.DEBUG if quiet else logging.INFO, "request", extra={"fields": fields})

    def _owner(self, scope: Scope, headers: Headers) -> str:
        if not (self._keys and needs_key(scope["path"])):
            return ""
        scheme, _, offered = headers.get("authorization", "").partition(" ")
        offered_key = offered.strip().encode("latin-1")
        names = [name for name, key in self._keys if hmac.compare_digest(key, offered_key)]
        if not names or scheme.lower() != "bearer":
            detail = "Send a valid API key in the header Authorization: Bearer KEY."
            raise Problem(401, detail, headers={"WWW-Authenticate": "Bearer"})
        return names[0]


def _limited(scope: Scope, headers: Headers, receive: Receive, stall_seconds: float) -> Receive:
    """Refuse a body that says it is too large, turns out to be, or stops coming."""
    started, complete = time.monotonic(), False
    limit, received = _BODY_LIMITS.get(scope["path"], JSON_BYTES), 0

    def check(size: int) -> None:
        if size > limit:
            detail = (
                f"The body is over this route's limit of {limit // 2**20} MB. Send less at a time."
            )
            raise Problem(413, detail, kind="content-too-large")

    async def receive_counted() -> Message:
        nonlocal received, complete
        if complete:
            return await receive()
        left = started + stall_seconds + received / _SLOWEST_BYTES_PER_SECOND - time.monotonic()
        try:
            async with asyncio.timeout(min(left, stall_seconds)):
                message = await receive()
        except TimeoutError:
            detail = (
                f"The body stopped for {stall_seconds:g} seconds, or came at under 10 kB a "
                "second. Send it again."
            )
            raise Problem(408, detail, headers={"Connection": "close"}) from None
        complete = not message.get("more_body")
        received += len(message.get("body", b""))
        check(received)
        return message

    check(int(headers.get("content-length", 0)))
    return receive_counted
