"""The service's settings, each from an environment variable that starts with GMWB_."""

import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

import platformdirs
from pydantic import AfterValidator, DirectoryPath, Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from redis.connection import parse_url


def cores(cgroups: Path = Path("/sys/fs/cgroup")) -> int:
    """The cores that this process may use, within any quota of its container."""
    count = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        # Without a quota, the first number is "max" or -1.
        with suppress(OSError, ValueError):
            quota, period = map(
                int, " ".join((cgroups / name).read_text() for name in names).split()
            )
            count = min(count, math.ceil(quota / period)) if quota > 0 else count
    return count


CORES = cores()


def _redis_url(url: str) -> str:
    if not url.startswith(("redis://", "rediss://", "unix://")):
        raise ValueError("it must start with redis://, rediss:// or unix://")
    try:
        parse_url(url)  # type: ignore[no-untyped-call]
    except ValueError:
        # The error itself could quote a part of the password.
        raise ValueError(
            "its port or an option is wrong. Write redis://:PASSWORD@HOST:6379/0, with any / # "
            "? in the password percent-encoded"
        ) from None
    return url


_RedisUrl = Annotated[str, AfterValidator(_redis_url)]


class Settings(BaseSettings):
    """docs/operation.md describes each."""

    model_config = SettingsConfigDict(env_prefix="GMWB_", env_ignore_empty=True)

    redis_url: _RedisUrl | None = None
    cache_url: _RedisUrl | None = None
    data_dir: Path = Field(default_factory=lambda: platformdirs.user_data_path("gmwb-pricer"))
    server_program: str | None = None
    tables_dir: DirectoryPath | None = None
    api_keys: Annotated[list[tuple[str, SecretStr]], NoDecode] = []
    allow_anonymous: bool = False
    cors_origins: Annotated[list[str], NoDecode] = []
    threads: int = Field(default=CORES + 1, ge=1)
    max_waiting_requests: int = Field(default=64, ge=0)
    max_queued_jobs: int = Field(default=500, ge=1)
    cache_megabytes: int = Field(default=512, ge=2)
    cache_seconds: int = Field(default=24 * 3600, ge=1)
    quote_seconds: float = Field(default=10, gt=0, le=3600)
    quote_megabytes: int = Field(default=4000, ge=400)
    stall_seconds: float = Field(default=20, gt=0, le=3600)
    job_seconds: int = Field(default=1800, ge=1)
    job_retention_seconds: int = Field(default=7 * 24 * 3600, ge=1)
    scenario_megabytes: int = Field(default=2000, ge=1)
    scenario_retention_seconds: int = Field(default=120 * 24 * 3600, ge=1)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("cors_origins", mode="before")
    @classmethod
    def _split_origins(cls, origins: object) -> object:
        if not isinstance(origins, str):
            return origins
        return [origin.strip().rstrip("/") for origin in origins.split(",") if origin.strip()]

    @field_validator("api_keys", mode="before")
    @classmethod
    def _split_keys(cls, keys: object) -> object:
        if not isinstance(keys, str):
            return keys
        entries = [entry.partition(":") for entry in keys.split(",") if entry.strip()]
        pairs = [(name.strip(), key.strip()) for name, _, key in entries]
        if not pairs or not all(name and key for name, key in pairs):
            raise ValueError("it must be a comma-separated list of name:key")
        if len({key for _, key in pairs}) < len(set(pairs)):
            raise ValueError("two names have the same key")
        return pairs
