"""uvicorn's HTTP protocol, with the limits on a request's headers that it lacks."""

import asyncio
import json
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from app.api.errors import PROBLEM_TYPE
from app.problems import Problem

HEADER_BYTES = 2**16

_SLICE_BYTES = 2**14


def limited_protocol(stall_seconds: float) -> type[HttpToolsProtocol]:
    """A protocol that closes a connection whose headers are too long, or take too long."""

    class Limited(HttpToolsProtocol):
        _unexplained = 0
        """The bytes since the parser last gave a piece of a body or ended the headers."""
        _timer: asyncio.TimerHandle | None = None

        def connection_made(self, transport: Any) -> None:
            super().connection_made(transport)
            self._start_timer()

        def connection_lost(self, exc: Exception | None) -> None:
            self._stop_timer()
            super().connection_lost(exc)

        def data_received(self, data: bytes) -> None:
            # In slices, so that headers within one large read are counted too.
            for start in range(0, len(data), _SLICE_BYTES):
                if self.transport.is_closing():
                    return
                part = data[start : start + _SLICE_BYTES]
                self._unexplained += len(part)
                super().data_received(part)
                if self._unexplained > HEADER_BYTES:
                    self._refuse(
                        Problem(431, f"The headers are over {HEADER_BYTES // 1024} kB. Send fewer.")
                    )

        def on_message_begin(self) -> None:
            super().on_message_begin()
            self._start_timer()

        def on_headers_complete(self) -> None:
            self._unexplained = 0
            self._stop_timer()
            super().on_headers_complete()

        def on_body(self, body: bytes) -> None:
            self._unexplained = 0
            super().on_body(body)

        def _start_timer(self) -> None:
            self._timer = self._timer or self.loop.call_later(stall_seconds, self.transport.close)

        def _stop_timer(self) -> None:
            if self._timer:
                self._timer.cancel()
                self._timer = None

        def _refuse(self, problem: Problem) -> None:
            body = json.dumps(document := problem.document())
            head = (
                f"HTTP/1.1 {problem.status} {document['title']}\r\ncontent-type: "
                f"{PROBLEM_TYPE}\r\ncontent-length: {len(body)}\r\nconnection: close"
            )
            self.transport.write(f"{head}\r\n\r\n{body}".encode())
            self.transport.close()

    return Limited
