"""The command line. It parses and prints; `commands/` does the work, and is imported only then."""

import atexit
import gc
import os
import signal
import sys
from typing import Annotated

import typer

from locust_bench import __version__
from locust_bench.cli import (
    backends,
    bench,
    check,
    compare,
    history,
    models,
    plot,
    profile,
    report,
    reproduce,
    run,
    sweep,
    validate,
)
from locust_bench.errors import BlowUpError, InputError, InvalidBackendError, quoted
from locust_bench.output.formatting import printable
from locust_bench.system.compilers import unfinished_compilations
from locust_bench.system.console import OutputError, prepare_streams
from locust_bench.system.stopping import signals_obeyed

BAD_INPUT, OUR_FAULT, READER_LEFT = 2, 70, 141
_TRACEBACK = "LOCUST_BENCH_TRACEBACK"

app = typer.Typer(rich_markup_mode=None, pretty_exceptions_enable=False)
for _command in (
    bench.bench,
    validate.validate,
    run.run,
    check.check,
    compare.compare,
    profile.profile,
    reproduce.reproduce,
    sweep.sweep,
    plot.plot,
    report.report,
    models.models,
    backends.backends,
):
    app.command()(_command)
app.add_typer(history.app, name="history")


@app.callback(invoke_without_command=True)
def _overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Benchmark and validate models of locust swarms and collective motion.

    Exit status: 0 if all is well, 1 for a failed check or a regression, 2 for bad input.
    """
    if version or context.invoked_subcommand is None:
        print(f"locust-bench {__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: list[str] | None = None) -> int:
    atexit.register(gc.freeze)  # or Python would spend a tenth of a second collecting as it exits
    prepare_streams()
    try:
        with signals_obeyed() as stop:
            status = app(arguments, prog_name="locust-bench", standalone_mode=False)
            sys.stdout.flush()
    except KeyboardInterrupt as error:
        return _stopped_by(getattr(error, "signal", signal.SIGINT))
    except Exception as error:
        return _status_after(error)
    if stop.signal or status in (128 + signal.SIGINT, 128 + signal.SIGTERM):
        return _stopped_by(stop.signal or status - 128)
    return status or 0


def _stopped_by(number: int) -> int:
    """The command has tidied up, so there is nothing to wait for a compiler for."""
    if unfinished_compilations():
        sys.stderr.flush()
        os._exit(128 + number)
    return 128 + number


def _status_after(error: Exception) -> int:
    """Says in one line what went wrong. Only a failed check has the status 1."""
    from locust_bench.extending.plugins import blame, place_of

    match error:
        case typer.TyperException():
            return _refuse(error.format_message())
        case OutputError(reader_left=True) | BrokenPipeError():  # as `head` does
            return READER_LEFT
        case InputError() | BlowUpError() | OutputError():
            return _refuse(str(error))
        case InvalidBackendError():
            print(error, file=sys.stderr)
            return 1
        case MemoryError():
            return _refuse("out of memory. Use fewer agents or replicates, or a smaller file.")
    if fault := blame(error):
        return _refuse(fault)
    if os.environ.get(_TRACEBACK):
        raise error
    if isinstance(error, OSError):
        name = f" with {quoted(error.filename)}" * bool(error.filename)
        return _refuse(f"the system reports a fault{name}: {error.strerror or error}")
    _refuse(f"a fault of ours, in {place_of(error)}. Please report it, with {_TRACEBACK}=1 set.")
    return OUR_FAULT


def _refuse(message: str) -> int:
    print("error:", printable(" ".join(message.split())), file=sys.stderr)
    return BAD_INPUT
