"""Prefect, set up to run quietly on its embedded server unless the user names another."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_QUIET = {
    "PREFECT_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_TO_API_ENABLED": "false",
}
# Nobody sees the embedded server's history, and recording it slows a run severalfold.
_EMBEDDED = {
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "240",
    "PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
}


@contextmanager
def prefect_engine() -> Iterator[None]:
    """Enter before importing Prefect. An embedded server ends with the block."""
    embedded = not os.environ.get("PREFECT_API_URL")
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    own_home = {"PREFECT_HOME": str(cache / "cropshare" / "prefect")}
    for name, value in (_QUIET | (_EMBEDDED | own_home if embedded else {})).items():
        os.environ.setdefault(name, value)
    if not embedded:
        yield
        return

    Path(os.environ["PREFECT_HOME"]).mkdir(parents=True, exist_ok=True)
    from prefect.events.worker import EventsWorker
    from prefect.server.api.server import SubprocessASGIServer

    logging.getLogger("prefect").setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        EventsWorker.drain_all()
        SubprocessASGIServer().stop()
