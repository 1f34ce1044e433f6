"""The study flow: every stale segment through its stage tasks."""

from typing import TYPE_CHECKING

from prefect import flow
from prefect.futures import as_completed
from prefect.task_runners import ThreadPoolTaskRunner

from cropshare.tasks.stages import run_segment

if TYPE_CHECKING:
    from cropshare.flows.coordinator import Coordinator


def run_flow(coordinator: "Coordinator", name: str, workers: int) -> None:
    @flow(name="cropshare", flow_run_name=name, task_runner=ThreadPoolTaskRunner(workers))
    def study() -> None:
        for jobs in coordinator.rounds():
            for future in as_completed([run_segment.submit(job) for job in jobs]):
                coordinator.take(future.result())

    study()
