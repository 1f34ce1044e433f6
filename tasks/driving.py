"""Take a segment as far as it can go, by whichever means each step is run."""

from collections.abc import Callable

from cropshare.tasks.record import STAGES
from cropshare.tasks.work import MAPS, Job, Outcome, SegmentWork

StepRunner = Callable[[SegmentWork, str], bool]


def drive(job: Job, run_step: StepRunner) -> Outcome:
    """Stop at a failure, at a step that `run_step` declines, or to wait for donors."""
    work = SegmentWork(job)
    for step in (*STAGES, MAPS):
        if step == "classify" and work.awaits_donors:
            break
        try:
            if not run_step(work, step):
                break
        except OSError:
            raise  # a full disk is the whole run's trouble, not this segment's
        except Exception as error:
            work.fail(step, error)
            break
    return work.outcome


def reuse_only(work: SegmentWork, step: str) -> bool:
    return work.reuse(step)


def reuse_or_compute(work: SegmentWork, step: str) -> bool:
    if not work.reuse(step):
        work.compute(step)
    return True
