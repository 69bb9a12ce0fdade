"""The `execution` block."""

from typing import Annotated, Literal

from pydantic import Field

from orchestrator.config.scalars import AnyCase, Block, Whole


class Execution(Block):
    workers: Whole | None = Field(
        None, ge=1, le=4096, description="Runs at a time; by default, the CPUs of this process."
    )
    backend: Annotated[Literal["local", "dask", "manual"], AnyCase] = "local"

    @property
    def slots(self) -> int:
        """How many runs go at a time on this machine."""
        from joblib import cpu_count

        return self.workers or cpu_count()
