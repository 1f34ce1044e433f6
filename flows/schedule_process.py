"""The runner's own process. It starts one tick at a time, each in a fresh process."""

import asyncio
import json
from datetime import timedelta
from typing import Any

from prefect.client.orchestration import get_client
from prefect.deployments.runner import EntrypointType
from prefect.runner import Runner
from prefect.schedules import Cron, Interval

from cropshare.flows.tick import update

_POLL_S = 3


def main(name: str, schedule: str, parameters: str) -> None:
    asyncio.run(_serve(name, json.loads(parameters), **json.loads(schedule)))


async def _serve(
    name: str, parameters: dict[str, Any], cron: str | None, every_s: float, timezone: str
) -> None:
    when = (
        Cron(cron, timezone=timezone)
        if cron
        else Interval(timedelta(seconds=every_s), timezone=timezone)
    )
    # With nothing fetched ahead, a tick never starts before its time.
    runner = Runner(name=name, limit=1, query_seconds=_POLL_S, prefetch_seconds=0)
    deployment = await runner.aadd_flow(
        update,
        name=name,
        schedule=when,
        paused=False,
        parameters=parameters,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    async with get_client() as client:
        # The first tick is now, so that a mistake shows while the user is still watching.
        await client.create_flow_run_from_deployment(deployment)
    await runner.start()
