"""`gmwb serve`: the API, with whatever it needs beside it."""

import ipaddress
import os
import signal
import socket
import sys
from contextlib import suppress

import uvicorn

from app.api.application import create_app
from app.api.protocol import limited_protocol
from app.settings import Settings
from app.store.connections import StartError
from app.supervisor import Supervisor
from engine.threads import one_thread

_GRACE_SECONDS = 12


# Held for the whole run, the limit costs a quote nothing.
@one_thread
def serve(settings: Settings, host: str, port: int, workers: int) -> None:
    """Serve until Ctrl-C or SIGTERM, then finish the requests in flight and stop everything."""
    # In the processes started from here, an `app` in the user's folder must not replace this one.
    os.environ["PYTHONSAFEPATH"] = "1"
    listener = _listen(settings, host, port)
    shown = "127.0.0.1" if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    address = f"http://{shown}:{listener.getsockname()[1]}"
    failures: list[str] = []

    def on_failure(reason: str) -> None:
        failures.append(reason)
        os.kill(os.getpid(), signal.SIGTERM)

    supervisor = Supervisor(settings, workers, on_failure)

    def on_ready() -> None:
        supervisor.start_workers()
        print(f"Ready. The dashboard is at {address}/ and the API at {address}/docs", flush=True)

    # uvicorn raises the signal again once it has stopped, and the clean-up below must still run.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    try:
        supervisor.start()
        print(f"Starting on {address}.", flush=True)
        config = uvicorn.Config(
            create_app(supervisor.settings, on_ready, on_failure),
            http=limited_protocol(settings.stall_seconds),
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=_GRACE_SECONDS,
            timeout_keep_alive=30,
        )
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        supervisor.stop()
        if failures:
            raise StartError(failures[0])


def _listen(settings: Settings, host: str, port: int) -> socket.socket:
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM, proto=socket.IPPROTO_TCP)
        family, kind, protocol, _, address = min(found, key=lambda entry: entry[0])
        if not (
            ipaddress.ip_address(address[0]).is_loopback
            or settings.api_keys
            or settings.allow_anonymous
        ):
            raise StartError(
                f"Without keys, anyone who can reach {host} could use the service. "
                "Set GMWB_API_KEYS to name:key pairs, or GMWB_ALLOW_ANONYMOUS=1."
            )
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except OSError as error:
        raise StartError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --host or --port."
        ) from None
    return listener
