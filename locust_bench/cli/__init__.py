"""The command line. It parses and prints; `commands/` does the work, and is imported only then."""

import atexit
import gc
import os
import signal
import sys

import typer

from locust_bench.cli.running import SUMMARIES, new_app
from locust_bench.errors import BlowUpError, InputError, InvalidBackendError, ProgramError, quoted
from locust_bench.formatting import printable
from locust_bench.system.compilers import unfinished_compilations
from locust_bench.system.console import OutputError, prepare_streams
from locust_bench.system.stopping import signals_obeyed

BAD_INPUT, OUR_FAULT, READER_LEFT = 2, 70, 141
_TRACEBACK = "LOCUST_BENCH_TRACEBACK"


def __getattr__(name: str) -> typer.Typer:
    """`app` has every command, for tools that read Typer's description of them."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return new_app()


def main(arguments: list[str] | None = None) -> int:
    atexit.register(gc.freeze)  # or Python would spend a tenth of a second collecting as it exits
    prepare_streams()
    try:
        with signals_obeyed() as stop:
            app = new_app([_command_in(sys.argv[1:] if arguments is None else arguments)])
            status = app(arguments, prog_name="locust-bench", standalone_mode=False)
            sys.stdout.flush()
    except KeyboardInterrupt as error:
        return _stopped_by(getattr(error, "signal", signal.SIGINT))
    except Exception as error:
        return _status_after(error)
    if stop.signal or status in (128 + signal.SIGINT, 128 + signal.SIGTERM):
        return _stopped_by(stop.signal or status - 128)
    return status or 0


def _command_in(arguments: list[str]) -> str:
    """After Tab, the shell passes the words in a variable instead."""
    typed = " ".join(os.environ.get(x, "") for x in ("COMP_WORDS", "_TYPER_COMPLETE_ARGS"))
    return next((word for word in (*arguments, *typed.split()) if word in SUMMARIES), "")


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
        case InputError() | BlowUpError() | OutputError() | ProgramError():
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
