"""The command line. It parses and prints; `commands/` does the work, and is imported only then."""

import atexit
import gc
import io
import os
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
from locust_bench.errors import BlowUpError, InputError, InvalidBackendError
from locust_bench.output.formatting import printable

BAD_INPUT = 2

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
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal without φ still gets its table
    try:
        status = app(arguments, prog_name="locust-bench", standalone_mode=False)
        sys.stdout.flush()
    except typer.TyperException as error:
        return _refuse(error.format_message())
    except (InputError, BlowUpError) as error:
        return _refuse(str(error))
    except InvalidBackendError as error:
        print(error, file=sys.stderr)
        return 1
    except MemoryError:
        return _refuse("out of memory. Use fewer agents or replicates.")
    except BrokenPipeError:  # the reader has gone, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        from locust_bench.extending.plugins import blame

        if fault := blame(error):
            return _refuse(fault)
        raise
    return status or 0


def _refuse(message: str) -> int:
    print("error:", printable(" ".join(message.split())), file=sys.stderr)
    return BAD_INPUT
