"""Settings, each read from the environment variable RUNOFF_<NAME>."""

import re
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from engine.starting import DESCRIBES_FIELDS
from services.addresses import check_broker_url, check_database_url, passwords
from services.cores import usable_cores
from services.keys import parse_keys

CORES = usable_cores()


class Settings(BaseSettings):
    """The manual's tables of settings and limits are written from these fields."""

    model_config = SettingsConfigDict(
        env_prefix="RUNOFF_",
        env_ignore_empty=True,
        frozen=True,
        hide_input_in_errors=True,
        allow_inf_nan=False,
        use_attribute_docstrings=DESCRIBES_FIELDS,
    )

    data_dir: Path = Path("runoff-data")
    """Where SQLite keeps `runoff.db`. Also `--data-dir`."""
    database_url: SecretStr | None = None
    """The address of Postgres, to use in place of SQLite."""
    database_connections: PositiveInt = 10
    """The most connections that one process opens to the database."""
    broker_url: SecretStr | None = None
    """The address of Redis, for workers on other machines. It needs `RUNOFF_DATABASE_URL`."""
    api_keys: SecretStr = SecretStr("")
    """The callers' keys."""
    allow_no_keys: bool = False
    """Whether to serve other machines without keys. Also `--allow-no-keys`."""
    path_prefix: str = ""
    """The path at which a proxy serves Runoff, such as `/runoff`."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    """The least level that is logged."""

    workers: PositiveInt = Field(default_factory=lambda: min(max(CORES, 2), 8))
    """How many runs one `runoff serve` or `runoff worker` works on at once. Also `--workers`.
    By default one for each core, from 2 to 8. A container's CPU quota, rounded up, caps the cores."""
    threads: PositiveInt = Field(default_factory=lambda: min(CORES, 2))
    """How many threads a run that was submitted alone may use: by default 2, or 1 on one core.
    Runs of a batch get one. Results do not depend on it."""
    lease_seconds: float = Field(default=30, gt=0, le=86_400)
    """How long a worker may be silent before its run is given to another."""
    expire_days: float | None = Field(default=None, gt=0, le=36_500)
    """Workers delete runs that ended this long ago, unless a lock holds them or an unfinished run builds on them.
    By default runs are kept."""

    max_body_bytes: PositiveInt = 64 * 2**20
    """Bytes in any body, streamed or not (413)."""
    max_json_depth: int = Field(default=32, gt=0, le=200)
    """Nesting of arrays and objects."""
    max_json_values: PositiveInt = 10_000_000
    """Values in a body, counted by commas and opening brackets."""
    max_ledger_cells: PositiveInt = 60_000_000
    """Rows times needed columns, in a long table or ledger that is imported."""
    max_origins: PositiveInt = 600
    """Origins of a triangle."""
    max_ages: PositiveInt = 600
    """Ages of a triangle."""
    max_iterations: PositiveInt = 10_000_000
    """Iterations of one simulation."""
    max_simulated_values: PositiveInt = 50_000_000_000
    """Iterations times cells, over all models and segments, stored ones included.
    A GLM's refits count as one more model, or six with calendar trends or a variance power other than 1."""
    max_held_values: PositiveInt = 300_000_000
    """Numbers of 8 bytes that a run holds at once: its draws, and the cells of a large triangle or a long tail."""
    max_large_triangle_bytes: PositiveInt = 1_000_000_000
    """The estimated memory of a `reserve` run whose triangle has over 250,000 cells, such as 501 by 501."""
    max_claims: PositiveInt = 2_000_000
    """Claims in one request."""
    max_models: PositiveInt = 500
    """Models in a blend."""
    max_segments: PositiveInt = 200
    """Segments in a portfolio."""
    max_nesting: PositiveInt = 4
    """Levels of blends within blends."""
    max_batch_runs: PositiveInt = 5000
    """Runs in a batch."""
    max_queued_runs: PositiveInt = 20_000
    """Waiting runs, over all workspaces (429). Racing submissions can pass it slightly."""
    max_workspace_queued_runs: PositiveInt | None = None
    """Waiting runs of one workspace (429). By default a share of the queue."""
    max_check_seconds: float = Field(default=600, gt=0, le=86_400)
    """Processor time to check one body, which includes fitting its models."""
    max_run_seconds: PositiveFloat = 3600
    """Time for one attempt at a run, or at a part of one."""

    @field_validator("api_keys")
    @classmethod
    def _keys_parse(cls, keys: SecretStr) -> SecretStr:
        parse_keys(keys.get_secret_value())
        return keys

    @field_validator("path_prefix")
    @classmethod
    def _is_a_path(cls, prefix: str) -> str:
        prefix = prefix.rstrip("/")
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", prefix, re.ASCII):
            raise ValueError("Write it as a path such as /runoff, of letters, digits and the marks - _ . ~")
        if re.fullmatch(r"/(v1(/(runs|batches|imports|events))?|runs|docs|redoc|healthz|readyz|metrics)", prefix):
            raise ValueError(f"Runoff has paths of its own at {prefix}. Choose another, such as /runoff.")
        return prefix

    @field_validator("database_url")
    @classmethod
    def _is_postgres(cls, url: SecretStr | None) -> SecretStr | None:
        if url:
            check_database_url(url.get_secret_value())
        return url

    @field_validator("broker_url")
    @classmethod
    def _is_redis(cls, url: SecretStr | None) -> SecretStr | None:
        if url:
            check_broker_url(url.get_secret_value())
        return url

    @model_validator(mode="after")
    def _workers_share_a_database(self) -> Self:
        if self.broker_url and not self.database_url:
            raise ValueError("RUNOFF_BROKER_URL needs RUNOFF_DATABASE_URL, so that the API and workers share a store.")
        return self

    def secrets(self) -> list[str]:
        """Everything that must stay out of logs and errors, longest first."""
        urls = [url.get_secret_value() for url in (self.database_url, self.broker_url) if url]
        found = {*parse_keys(self.api_keys.get_secret_value()), *(it for url in urls for it in passwords(url))}
        return sorted(filter(None, found), key=len, reverse=True)
