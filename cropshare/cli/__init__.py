"""The command line. Commands import their work when called, so that `--help` is quick."""

import os
import signal
import sys
from typing import Annotated

import typer

from cropshare.cli import evaluate, methods, runs, status
from cropshare.core.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    runs.run,
    status.status,
    evaluate.evaluate,
    methods.cluster,
    methods.classify,
    methods.compare,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"cropshare {version('cropshare')}")
        raise typer.Exit


@app.callback()
def _cropshare(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """How much corn and soybean grows here, from satellite images alone.

    Exit status: 0 all done; 1 some segments failed; 2 unusable input or arguments.
    """


def main() -> None:
    # The matrices are small, and segments are the unit of parallel work.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Unwinding stops the servers that a run has started; dying on the spot would orphan them.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    try:
        app(prog_name="cropshare")
    except InputError as error:
        _stop(str(error))
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        fix = "Put that right and run again; finished work is kept"
        _stop(f"{where}{error.strerror or error}. {fix}.")


def _stop(message: str) -> None:
    typer.echo(f"Error: {message}", err=True)
    sys.exit(2)
