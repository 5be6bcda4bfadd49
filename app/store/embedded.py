"""The two servers that `gmwb serve` runs when it is given no outside Redis.

They have no TCP port. Each listens on a Unix socket in a folder that only the user can open.
"""

import hashlib
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

import redis

from app.settings import Settings
from app.store.connections import StartError, connect
from app.store.programs import program_for, record_writer

_LONGEST_SOCKET_PATH = 100
_START_SECONDS = 30
_LEAST_FREE_BYTES = 2**20


def _private_folder(path: Path) -> Path:
    path.mkdir(mode=0o700, parents=True, exist_ok=True)
    if path.is_symlink() or path.stat().st_uid != os.getuid():
        raise StartError(f"{path} belongs to another user. Remove it, or set GMWB_DATA_DIR.")
    path.chmod(0o700)
    return path


class EmbeddedServer:
    """One server. It outlives a killed parent, and the next one adopts it."""

    def __init__(self, settings: Settings, name: str, options: dict[str, str]) -> None:
        if not hasattr(socket, "AF_UNIX") or sys.platform == "win32":
            raise StartError(
                "Windows has no embedded server. Set GMWB_REDIS_URL and GMWB_CACHE_URL, or use "
                "Docker."
            )
        self.name, self._named_program, self._options = name, settings.server_program, options
        self._folder = _private_folder(settings.data_dir.resolve() / name)
        self._socket = self._folder / "valkey.sock"
        if len(os.fsencode(self._socket)) > _LONGEST_SOCKET_PATH:
            digest = hashlib.sha256(os.fsencode(self._folder)).hexdigest()[:16]
            short = min(tempfile.gettempdir(), "/tmp", key=len)
            self._socket = _private_folder(Path(short) / f"gmwb-{digest}") / "valkey.sock"
        self.url = f"unix://{quote(str(self._socket))}"
        self._log = self._folder / "valkey.log"
        self._process: subprocess.Popen[bytes] | None = None

    @classmethod
    def for_jobs(cls, settings: Settings) -> "EmbeddedServer":
        """A server that has written to disk whatever it acknowledges, and never evicts."""
        options = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}
        return cls(settings, "jobs", options)

    @classmethod
    def for_cache(cls, settings: Settings) -> "EmbeddedServer":
        """A server that keeps nothing on disk, and evicts when it is full."""
        options = {"maxmemory": f"{settings.cache_megabytes}mb", "maxmemory-policy": "allkeys-lru"}
        return cls(settings, "cache", options)

    def is_running(self) -> bool:
        """Whether a process holds the socket. A frozen one counts: it still owns the files."""
        if self._process is not None and self._process.poll() is None:
            return True
        return self._listens()

    def start(self) -> None:
        """Start the server unless it is running, and wait until it has loaded its data."""
        if self.is_running():
            return
        options = {
            "port": "0",
            "unixsocket": str(self._socket),
            "unixsocketperm": "700",
            "save": "",
        }
        arguments = [
            part
            for name, value in (options | self._options).items()
            for part in (f"--{name}", value)
        ]
        program = program_for(self._folder, self._named_program)
        self._require_room()
        record_writer(self._folder, program)
        with self._log.open("wb") as output:
            # In its own session it is spared Ctrl-C, and stops only after the workers have.
            self._process = subprocess.Popen(
                [Path(program.path).absolute(), *arguments],
                cwd=self._folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        deadline = time.monotonic() + _START_SECONDS
        # It listens before it has read its log, and only then finds out that the log is damaged.
        while (answer := self._ping()) != "ready":
            if self._process.poll() is not None or (not answer and time.monotonic() > deadline):
                raise self.failure()
            time.sleep(0.02)

    @property
    def gave_up(self) -> bool:
        """Whether it ended by its own choice, as against being killed."""
        return self._process is not None and (self._process.poll() or 0) > 0

    def failure(self) -> StartError:
        """Why the server does not run, and what to do."""
        self._require_room()
        lines = self._log.read_text(errors="replace").splitlines()
        said = next(
            (line.partition(" # ")[2] for line in reversed(lines) if " # " in line), "nothing"
        )
        if re.search("(?i)bad file format|check-aof|unexpected end of file", " ".join(lines[-5:])):
            return StartError(
                f"The log of the embedded {self.name} store in {self._folder} is damaged, as a "
                "power cut can leave it. "
                "Run gmwb repair-store, which keeps a copy of the folder and cuts the damaged "
                "end off."
            )
        return StartError(
            f"The embedded {self.name} server stopped, and said: {said} See {self._log}."
        )

    def repair(self) -> Path:
        """Cut the log off where it is damaged, and return where a copy of the folder is kept."""
        if self.is_running():
            raise StartError("The store is running. Stop gmwb serve first.")
        logs = [
            *self._folder.glob("appendonlydir/*.manifest"),
            *self._folder.glob("appendonly.aof"),
        ]
        if not logs:
            raise StartError(f"There is no store in {self._folder}. Check GMWB_DATA_DIR.")
        program = program_for(self._folder, self._named_program)
        copy = Path(tempfile.mkdtemp(prefix=f"{self.name}-before-repair-", dir=self._folder.parent))
        shutil.copytree(
            self._folder, copy, ignore=shutil.ignore_patterns("*.sock"), dirs_exist_ok=True
        )
        # A server program is its own checker, when it is called by that name.
        checked = subprocess.run(
            [f"{program.family}-check-aof", "--fix", logs[0]],
            executable=program.path,
            input="y\n",
            capture_output=True,
            text=True,
        )
        if checked.returncode:
            raise StartError(
                f"The log could not be repaired: {checked.stdout.strip()[-300:]} A copy is in "
                f"{copy}. "
                f"To start without the jobs, remove {self._folder}."
            )
        return copy

    def _require_room(self) -> None:
        if (
            "appendonly" in self._options
            and shutil.disk_usage(self._folder).free < _LEAST_FREE_BYTES
        ):
            raise StartError(
                f"The disk of {self._folder} is full. Free some room, or copy the folder "
                f"{self._folder.parent} to a larger disk and name the copy in GMWB_DATA_DIR."
            )

    def _ping(self) -> str | None:
        try:
            with connect(self.url, timeout=1) as client:
                client.ping()
        except redis.BusyLoadingError:
            return "loading"
        except redis.RedisError:
            return None
        return "ready"

    def stop(self) -> None:
        """Shut the server down, whoever started it."""
        with suppress(redis.RedisError), connect(self.url, timeout=3) as client:
            client.shutdown()
        if self._process is not None:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(3)
            self._process.kill()
            self._process.wait()

    def _listens(self) -> bool:
        with socket.socket(socket.AF_UNIX) as probe:
            probe.settimeout(1)
            try:
                probe.connect(str(self._socket))
            except (ConnectionRefusedError, FileNotFoundError):
                return False
            except OSError:
                return True
        return True
