"""The Prefect tasks: one for each stage, called in turn by one for each segment."""

from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed

from cropshare.tasks.driving import drive
from cropshare.tasks.record import STAGES
from cropshare.tasks.work import MAPS, Job, Outcome, SegmentWork


def _step_task(step: str) -> Any:
    # The store owns results, since Prefect's own are pickles with no checksum.
    @task(name=step, task_run_name=f"{step} {{work.segment_id}}", cache_policy=NO_CACHE)
    def run_step(work: SegmentWork) -> Any:
        if work.reuse(step):
            return Completed(name="Cached", data=work.keys[step])
        work.compute(step)
        return work.keys[step]

    return run_step


_STEP_TASKS = {step: _step_task(step) for step in (*STAGES, MAPS)}


def _as_task(work: SegmentWork, step: str) -> bool:
    _STEP_TASKS[step](work)
    return True


@task(name="segment", task_run_name="segment {job.segment.segment_id}", cache_policy=NO_CACHE)
def run_segment(job: Job) -> Outcome:
    return drive(job, _as_task)
