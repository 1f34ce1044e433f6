"""A whole run, from a study to the files in its output folder."""

from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from cropshare.configs.study import Study
from cropshare.flows.coordinator import Coordinator
from cropshare.flows.engine import prefect_engine
from cropshare.flows.plan import Plan, plan_run
from cropshare.flows.publish import Published, publish
from cropshare.flows.watcher import Watcher
from cropshare.tasks.driving import drive, reuse_or_compute
from cropshare.tasks.lock import locked
from cropshare.tasks.record import RunRecord, Status
from cropshare.tasks.results import Run, stored_settings


@dataclass(frozen=True, slots=True)
class Finished:
    run: Run
    status: Status
    published: Published


def run_study(
    study: Study, folder: Path, watcher: Watcher | None = None, *, orchestrate: bool = True
) -> Finished:
    """Bring the folder up to date. Without `orchestrate`, the same steps run with no Prefect."""
    watcher = watcher or Watcher()
    with locked(folder):
        watcher.activity("Looking at the source")
        plan = plan_run(study, folder)
        for notice in plan.notices:
            watcher.notice(notice)
        coordinator = Coordinator(plan, folder.resolve(), watcher)
        coordinator.write_status()
        if coordinator.has_work:
            watcher.activity("Estimating")
            coordinator.show_progress()
            _work(coordinator, plan, orchestrate)

        watcher.activity("Writing tables and the report")
        run = Run(folder, _record(plan, coordinator), study)
        published = publish(run)
        return Finished(run, coordinator.write_status(run.record.finished), published)


def _work(coordinator: Coordinator, plan: Plan, orchestrate: bool) -> None:
    if not orchestrate:
        for jobs in coordinator.rounds():
            for job in jobs:
                coordinator.take(drive(job, reuse_or_compute))
        return
    with prefect_engine():
        from cropshare.flows.segments import run_flow

        run_flow(
            coordinator, f"{plan.recipe.calendar.region} as of {plan.as_of}", plan.study.workers
        )


def _record(plan: Plan, coordinator: Coordinator) -> RunRecord:
    return RunRecord(
        software=version("cropshare"),
        finished=datetime.now(UTC),
        folder=coordinator.folder,
        settings=stored_settings(plan.study),
        kind=plan.inventory.kind,
        region=plan.recipe.calendar.region,
        season=plan.recipe.calendar.season,
        as_of=plan.as_of,
        level=plan.recipe.level,
        notices=plan.notices,
        segments=[coordinator.outcomes[s.segment_id].record(s) for s in plan.segments],
    )
