"""The one keeper of a run's state: which segments are stale, who lends to whom, and the status."""

import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from cropshare.core.borrowing import Lender, choose_donors
from cropshare.flows.plan import Plan
from cropshare.flows.watcher import Watcher
from cropshare.tasks.driving import drive, reuse_only
from cropshare.tasks.record import Status, write_record
from cropshare.tasks.work import Job, Outcome

_STATUS_EVERY_S = 2


class Coordinator:
    def __init__(self, plan: Plan, folder: Path, watcher: Watcher) -> None:
        self.folder, self.watcher = folder, watcher
        self.jobs = {s.segment_id: Job(s, plan.recipe, folder) for s in plan.segments}
        self.started = datetime.now(UTC)
        self.outcomes = {name: drive(job, reuse_only) for name, job in self.jobs.items()}
        self._status_written = 0.0
        if not self._unlabelled():
            self._lend()

    @property
    def has_work(self) -> bool:
        return not all(outcome.is_settled for outcome in self.outcomes.values())

    def rounds(self) -> Iterator[list[Job]]:
        """The stale segments, then those that waited to borrow. `take` each round's outcomes."""
        if self._unlabelled():
            yield [job for name, job in self.jobs.items() if self._can_go_on(name)]
            self._lend()
        yield [self.jobs[name] for name, outcome in self.outcomes.items() if not outcome.is_settled]

    def take(self, outcome: Outcome) -> None:
        status = outcome.status
        earlier = self.outcomes[status.segment_id].status
        # A borrower's second round reuses what its first computed in this same run.
        status.stages |= {
            n: stage for n, stage in earlier.stages.items() if stage.state == "computed"
        }
        status.dates_checked += earlier.dates_checked
        self.outcomes[status.segment_id] = outcome
        self.show_progress()
        if time.monotonic() - self._status_written > _STATUS_EVERY_S:
            self.write_status()

    def show_progress(self) -> None:
        settled = sum(outcome.is_settled for outcome in self.outcomes.values())
        self.watcher.progress(settled, len(self.outcomes))

    def write_status(self, finished: datetime | None = None) -> Status:
        segments = [outcome.status for outcome in self.outcomes.values()]
        status = Status(started=self.started, finished=finished, segments=segments)
        write_record(self.folder, status)
        self._status_written = time.monotonic()
        return status

    def _unlabelled(self) -> bool:
        return any("label" not in o.keys and not o.is_settled for o in self.outcomes.values())

    def _can_go_on(self, name: str) -> bool:
        return not self.outcomes[name].is_settled and not self.outcomes[name].lacking

    def _lend(self) -> None:
        lenders = [
            Lender(name, self.jobs[name].segment.centre, outcome.lendable)
            for name, outcome in self.outcomes.items()
            if outcome.lendable
        ]
        for name, outcome in list(self.outcomes.items()):
            if outcome.lacking and not outcome.is_settled:
                donors = choose_donors(outcome.lacking, self.jobs[name].segment.centre, lenders)
                borrowed = {donor: self.outcomes[donor].keys["label"] for donor in donors}
                self.jobs[name] = replace(self.jobs[name], borrowed=borrowed)
                self.take(drive(self.jobs[name], reuse_only))
