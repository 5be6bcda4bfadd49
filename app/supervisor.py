"""The processes that `gmwb serve` keeps alive beside the API: its servers and its workers."""

import logging
import os
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import filelock

from app.settings import Settings
from app.store.connections import StartError, require_version
from app.store.embedded import EmbeddedServer

_CHECK_SECONDS = 0.5
_STOP_SECONDS = 8
# A server that ends by itself so often within a minute is not started again.
_MOST_GIVE_UPS = 3

_log = logging.getLogger(__name__)


class Supervisor:
    """Starts what the settings leave to it, restarts what dies, and stops it all at the end."""

    def __init__(self, settings: Settings, workers: int, on_failure: Callable[[str], None]) -> None:
        self._on_failure, self._give_ups = on_failure, deque[float](maxlen=_MOST_GIVE_UPS)
        makers = {"redis_url": EmbeddedServer.for_jobs, "cache_url": EmbeddedServer.for_cache}
        servers = {
            name: make(settings) for name, make in makers.items() if not getattr(settings, name)
        }
        self.settings = settings.model_copy(
            update={name: server.url for name, server in servers.items()}
        )
        """The settings, with both URLs filled in."""
        self._servers = list(servers.values())
        self._workers: list[subprocess.Popen[bytes] | None] = [None] * workers
        self._lock = filelock.FileLock(settings.data_dir / "serve.lock", thread_local=False)
        self._warm, self._stopping = threading.Event(), threading.Event()
        self._watcher = threading.Thread(target=self._watch, name="supervisor", daemon=True)

    def start(self) -> None:
        """Take the data folder, and start the servers."""
        if self._servers:
            try:
                self._lock.acquire(timeout=2)
            except filelock.Timeout:
                raise StartError(
                    f"Another gmwb serve is using {self.settings.data_dir}. "
                    "Stop it, or set GMWB_DATA_DIR to another folder."
                ) from None
        self._watcher.start()
        for server in self._servers:
            server.start()
        require_version(str(self.settings.redis_url))

    def start_workers(self) -> None:
        """Called once the kernels are compiled, so that the workers only load them."""
        self._warm.set()

    def stop(self) -> None:
        """Stop the workers, then the servers."""
        if not self._watcher.is_alive():
            return
        self._stopping.set()
        self._warm.set()
        self._watcher.join()
        workers = list(filter(None, self._workers))
        for worker in workers:
            worker.terminate()
        for worker in workers:
            with suppress(subprocess.TimeoutExpired):
                worker.wait(_STOP_SECONDS)
            worker.kill()
            worker.wait()
        for server in self._servers:
            server.stop()
        self._lock.release()

    def _watch(self) -> None:
        self._warm.wait()
        while not self._stopping.is_set():
            try:
                self._revive()
            except StartError as error:
                self._on_failure(str(error))
                self._stopping.wait()
            except OSError as error:
                _log.error("A restart failed: %s", error)
            self._stopping.wait(_CHECK_SECONDS)

    def _revive(self) -> None:
        for server in self._servers:
            if not server.is_running():
                if server.gave_up:
                    self._give_ups.append(now := time.monotonic())
                    if len(self._give_ups) == _MOST_GIVE_UPS and now - self._give_ups[0] < 60:
                        raise server.failure()
                _log.warning("The embedded %s server died. Restarting it.", server.name)
                server.start()
        for index, worker in enumerate(self._workers):
            if worker is None or worker.poll() is not None:
                if worker:
                    _log.warning("A worker died with status %d. Restarting it.", worker.returncode)
                self._workers[index] = self._start_worker()

    def _start_worker(self) -> subprocess.Popen[bytes]:
        urls = {
            "GMWB_REDIS_URL": str(self.settings.redis_url),
            "GMWB_CACHE_URL": str(self.settings.cache_url),
        }
        # The pipe closes however this process ends, and then the worker stops.
        return subprocess.Popen(
            [sys.executable, "-m", "app", "worker", "--attached"],
            env=os.environ | urls,
            stdin=subprocess.PIPE,
        )
