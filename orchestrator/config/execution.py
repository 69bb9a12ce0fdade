"""The `execution` block."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from orchestrator.core.scalars import (
    AnyCase,
    Block,
    Mistake,
    Text,
    Whole,
    folded,
    listed,
    to_seconds,
    to_text,
    to_value,
    to_whole,
)

MAX_SLOTS = 4096


def _text(raw: Any) -> str:
    if not isinstance(text := to_text(raw), str):
        raise ValueError("write text here, in quotes if it holds brackets or colons")
    return str(text)


def _lines(raw: Any) -> list[str]:
    return list(map(_text, [raw] if isinstance(raw, dict) else listed(raw)))


def _at_least(least: int) -> Callable[[Any], int]:
    def convert(raw: Any) -> int:
        if (number := to_whole(raw)) < least:
            raise ValueError(f"{number} is too few: write at least {least}")
        return number

    return convert


def _switch(raw: Any) -> bool:
    word = folded(str(raw))
    if word not in ("true", "yes", "on", "false", "no", "off"):
        raise ValueError("write true or false")
    return word in ("true", "yes", "on")


def _memory(raw: Any) -> str:
    if re.fullmatch(r"[\d.]{1,6}", text := _text(raw)):
        raise ValueError(f"{text} would be bytes: give the unit, as in {text}GB")
    return text


def _options(raw: Any) -> dict[str, Any]:
    if not isinstance(raw, dict):
        raise ValueError("write keys and values here, as in {key: value}")
    return {str(key): _nested(value) for key, value in raw.items()}


def _nested(raw: Any) -> Any:
    if isinstance(raw, list | tuple):
        return list(map(_nested, raw))
    return _options(raw) if isinstance(raw, dict) else None if raw is None else to_value(raw)


# Any other keyword stays as it was written: the account 007, the wall time 12:00:00.
_CONVERSIONS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("cores", "processes", "job_cpu", "ncpus", "mem"), _at_least(1)),
    **dict.fromkeys(("n_workers", "scheduler_port"), _at_least(0)),
    **dict.fromkeys(("nanny", "security", "use_stdin"), _switch),
    **dict.fromkeys(("job_extra_directives", "job_directives_skip"), _lines),
    **dict.fromkeys(("job_script_prologue", "worker_extra_args"), _lines),
    "threads_per_worker": _at_least(1),
    "death_timeout": to_seconds,
    "memory": _memory,
    "scheduler_options": _options,
}


class Cluster(Block):
    """A cluster to start. Further keys are keywords of its Dask class, such as SLURMCluster."""

    model_config = ConfigDict(extra="allow")

    kind: Annotated[Literal["local", "slurm", "pbs", "sge", "lsf"], AnyCase]
    jobs: Whole | None = Field(None, ge=1, le=MAX_SLOTS, description="Jobs to keep submitted.")

    @model_validator(mode="before")
    @classmethod
    def _typed_keywords(cls, raw: Any) -> Any:
        if not isinstance(raw, dict):
            return raw
        is_local = folded(raw.get("kind")) == "local"
        conversions = _CONVERSIONS | ({"processes": _switch} if is_local else {})
        typed = {}
        for key, value in raw.items():
            try:
                is_ours = key in cls.model_fields or value is None
                typed[str(key)] = value if is_ours else conversions.get(key, _unknown)(value)
            except ValueError as error:
                raise Mistake(str(error), key) from None
        return typed

    @property
    def keywords(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


def _unknown(raw: Any) -> Any:
    """A list under a misspelt key is let through, so that the error is about the key."""
    return _nested(raw) if isinstance(raw, list | tuple | dict | bool) else _text(raw)


class Tls(Block):
    """The files that let the driver into a scheduler that uses TLS."""

    ca_file: Text
    cert: Text
    key: Text | None = Field(None, description="Not needed if `cert` holds the key too.")


class Execution(Block):
    workers: Whole | None = Field(
        None, ge=1, le=MAX_SLOTS, description="Runs at a time; by default, the CPUs at hand."
    )
    backend: Annotated[Literal["local", "dask", "manual"], AnyCase] = "local"
    scheduler: Text | None = Field(None, description="The address of a running Dask scheduler.")
    tls: Tls | None = None
    cluster: Cluster | None = None
    run_ahead: bool = Field(
        True, description="Idle workers start slow runs that the next round will probably want."
    )
    scratch: Text | None = Field(
        None, description="Where commands run, such as $TMPDIR, on the machine that runs them."
    )

    @field_validator("scheduler")
    @classmethod
    def _is_address(cls, address: str) -> str:
        match = re.fullmatch(r"(?:\w+://)?[^\s/]+:(\d{1,5})/?", address.strip())
        if not match or int(match[1]) > 65535:
            raise ValueError(f"'{address[:60]}' is not an address: write one like tcp://host:8786")
        return address.strip().rstrip("/")

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        given = [key for key in ("scheduler", "cluster") if getattr(self, key)]
        if given and "backend" not in self.model_fields_set:
            raise Mistake("this needs 'backend: dask' beside it", given[0])
        if self.backend != "dask":
            return self
        if len(given) != 1:
            raise ValueError(
                "give just one of 'scheduler: ADDRESS', to use a running scheduler, and "
                "'cluster: {kind: local}' (or slurm, pbs, sge, lsf), to start one"
            )
        if self.tls and self.cluster:
            raise Mistake("a cluster that is started for you makes its own keys: remove it", "tls")
        if self.tls and str(self.scheduler).startswith("tcp://"):
            raise Mistake("with 'tls', the address starts with tls://", "scheduler")
        return self

    @property
    def slots(self) -> int:
        """How many runs go at a time on this machine."""
        from joblib import cpu_count

        return self.workers or cpu_count()
