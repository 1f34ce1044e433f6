"""What a contract is made of, and what it finds."""

from dataclasses import dataclass
from typing import Literal

Effect = Literal["drops a date", "degrades the result", "fails the segment"]

DROPS: Effect = "drops a date"
DEGRADES: Effect = "degrades the result"
FAILS: Effect = "fails the segment"

# For a rule that no input should be able to break.
REPORT_IT = "This is a fault in cropshare: please report it with run.json"


@dataclass(frozen=True, slots=True)
class Rule:
    """Bounds on one column of a stage's frame. An empty cell means that the rule does not apply."""

    name: str
    column: str
    low: float | None
    high: float | None
    seen: str  # how to say a value: a format with {subject} and {value}
    fix: str
    effect: Effect = FAILS


@dataclass(frozen=True, slots=True)
class Check:
    """One rule's verdict on one segment."""

    stage: str
    name: str
    passed: bool
    effect: Effect
    seen: str  # the value nearest to breaking the rule, or furthest past it
    fix: str  # empty if it passed

    @property
    def is_fatal(self) -> bool:
        return not self.passed and self.effect == FAILS


class ContractError(Exception):
    """A stage's input or result broke a rule that fails the segment."""

    def __init__(self, segment_id: str, checks: tuple[Check, ...]) -> None:
        super().__init__(segment_id, checks)
        self.segment_id, self.checks = segment_id, checks

    def __str__(self) -> str:
        broken = next(check for check in self.checks if check.is_fatal)
        return (
            f"Segment {self.segment_id}, stage {broken.stage}: the {broken.name} contract failed. "
            f"{broken.seen}. {broken.fix}."
        )
