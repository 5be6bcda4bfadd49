"""The program of a pricing process. It answers its parent over its standard streams."""

import pickle
import sys
from contextlib import suppress
from typing import IO

import engine
from app.importers.named import Catalogue
from app.logs import configure_logs
from app.pricing.cache import RedisGridCache
from app.pricing.processes import GONE, send
from app.pricing.quoting import light_only, quoting_service
from engine.threads import one_thread


@one_thread
def _serve(requests: IO[bytes], answers: IO[bytes]) -> None:
    settings = pickle.load(requests)
    configure_logs(settings.log_level)
    engine.warm_up()
    cache = RedisGridCache(settings.cache_url, settings.cache_seconds)
    service = quoting_service(settings, Catalogue(settings.tables_dir), cache)
    send(answers, None)
    while True:
        request, answer = pickle.load(requests), None
        # The parent runs a failed request again, and so explains or logs it as any other.
        with suppress(Exception):
            answer = light_only(service).price(request)
        cache.flush()
        send(answers, answer)


if __name__ == "__main__":
    # A stray print must not land among the answers.
    _answers, sys.stdout = sys.stdout.buffer, sys.stderr
    with suppress(*GONE):
        _serve(sys.stdin.buffer, _answers)
