"""Why the job store refused or failed, in words for its operator."""

import logging
import time

import redis

from app.store.connections import leave_a_replica

PERMISSION = "~gmwb:* &gmwb:* &gmwb:queue:cancel:* +@all -@admin"
"""The keys, the channels and the commands that the service and its queue need."""

_QUIET_SECONDS = 10
# By the words of the server's error. Inside a script or a transaction it has no class of its own.
_CAUSES = {
    ("OOM", "maxmemory"): (
        "The job store is full. Delete finished jobs with DELETE /v1/jobs/{id}, or raise its "
        "maxmemory."
    ),
    ("READONLY", "read only replica"): (
        "The job store is a read-only replica. Unless it is failing over, point GMWB_REDIS_URL at "
        "the primary."
    ),
    ("MISCONF",): "The job store cannot write to its disk. Free some room there.",
    (
        "NOPERM",
        "no permissions",
        "can't access",
        "can't publish",
    ): f"The job store's user lacks a permission. Grant it: {PERMISSION}",
}

_log = logging.getLogger(__name__)
_last_logged: dict[str, float] = {}


def failure_of(error: BaseException) -> str:
    """The cause and its cure. It never quotes the error, which may hold a command's data."""
    if isinstance(error, BaseExceptionGroup):
        return failure_of(error.exceptions[0])
    if isinstance(error, redis.AuthenticationError):
        return "The job store refused the password. Check the one in GMWB_REDIS_URL."
    if isinstance(error, redis.BusyLoadingError):
        return "The job store is still loading its data."
    if isinstance(error, redis.ResponseError):
        text = str(error)[-400:]
        found = (cause for words, cause in _CAUSES.items() if any(word in text for word in words))
        return next(found, f"The job store refused a command ({type(error).__name__}).")
    return "The job store is unreachable."


def log_failure(error: BaseException) -> None:
    """Log the cause, but not again for some seconds. Connections to a replica are dropped."""
    leave_a_replica(error)
    cause, now = failure_of(error), time.monotonic()
    if now > _last_logged.get(cause, -_QUIET_SECONDS) + _QUIET_SECONDS:
        _last_logged[cause] = now
        _log.warning(cause)
