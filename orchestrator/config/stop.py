"""The `stop` block."""

from pydantic import Field, field_validator

from orchestrator.core.scalars import (
    Block,
    Duration,
    Real,
    Whole,
)
from orchestrator.stopping import Goal


class Stop(Block):
    epsilon: Real | None = Field(
        None, gt=0, description="Stop when every watched index changes by less than this."
    )
    half_width: Real | None = Field(
        None, gt=0, description="Stop when every watched interval is within this of its estimate."
    )
    relative_error: Real | None = Field(
        None, description="Stop when each event's interval is within this share of its probability."
    )
    confidence: Real = Field(0.95, description="Of the intervals, such as 0.95.")
    max_evaluations: Whole | None = Field(None, gt=0, description="Model calls; 100,000 if unset.")
    max_time: Duration | None = Field(None, description="Per invocation.")

    @field_validator("confidence")
    @classmethod
    def _is_a_share(cls, confidence: float) -> float:
        if not 0 < confidence < 1:
            raise ValueError("write a share between 0 and 1, such as 0.95")
        return confidence

    @field_validator("relative_error")
    @classmethod
    def _is_a_part_of_the_probability(cls, error: float | None) -> float | None:
        if error is not None and not 0 < error < 1:
            raise ValueError("write a share between 0 and 1, such as 0.1 for ±10%")
        return error

    @property
    def goal(self) -> Goal:
        has_tolerance = self.epsilon or self.half_width or self.relative_error
        says_when = has_tolerance or self.max_evaluations or self.max_time
        return Goal(
            confidence=self.confidence,
            half_width=self.half_width if says_when else 0.01,
            epsilon=self.epsilon,
            relative_error=self.relative_error,
            max_evaluations=self.max_evaluations or Goal.max_evaluations,
        )
