"""A process that prices for its parent, one request at a time, over its standard streams.

Only the two ends of those pipes read what is pickled here.
"""

import pickle
import subprocess
import sys
from contextlib import suppress
from typing import IO, Any

import engine
from app.importers.named import Catalogue
from app.logs import configure_logs
from app.pricing.cache import RedisGridCache
from app.pricing.service import QUOTE_SECONDS, PricingService
from app.schemas.answers import PriceAnswer
from app.schemas.requests import PriceRequest
from app.settings import Settings
from engine.threads import one_thread

GONE = (EOFError, OSError, pickle.UnpicklingError)
"""What either end meets once the other has died."""


class Helper:
    """The parent's end."""

    def __init__(self) -> None:
        # In its own session it is spared Ctrl-C, and can finish the quote in hand.
        self._process = subprocess.Popen(
            [sys.executable, "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )

    def prepare(self, settings: Settings) -> None:
        """Wait until its kernels are loaded."""
        self._ask(settings)

    def price(self, request: PriceRequest) -> PriceAnswer | None:
        """The answer, with its grids in the cache. None if the request was refused or failed."""
        answer: PriceAnswer | None = self._ask(request)
        return answer

    def stop(self) -> None:
        """End the process. It holds nothing that could be lost."""
        self._process.kill()
        self._process.wait()

    def _ask(self, message: object) -> Any:
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        _send(self._process.stdin, message)
        return pickle.load(self._process.stdout)


def _send(stream: IO[bytes], message: object) -> None:
    stream.write(pickle.dumps(message))
    stream.flush()


@one_thread
def _serve(requests: IO[bytes], answers: IO[bytes]) -> None:
    settings = pickle.load(requests)
    configure_logs(settings.log_level)
    engine.warm_up()
    cache = RedisGridCache(settings.cache_url, settings.cache_seconds)
    service = PricingService(Catalogue(settings.tables_dir), QUOTE_SECONDS, cache)
    _send(answers, None)
    while True:
        request, answer = pickle.load(requests), None
        # The parent runs a failed request again, and so explains or logs it as any other.
        with suppress(Exception):
            answer = service.price(request)
        cache.flush()
        _send(answers, answer)


if __name__ == "__main__":
    # A stray print must not land among the answers.
    _answers, sys.stdout = sys.stdout.buffer, sys.stderr
    with suppress(*GONE):
        _serve(sys.stdin.buffer, _answers)
