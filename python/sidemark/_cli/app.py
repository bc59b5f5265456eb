"""Gather the commands, and turn every way of ending into a status and at most one line."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence

import click

from .. import __version__, _core
from .._atomic import describe
from .._batch import owning_stderr
from .._concealing import holds_key
from .._errors import InputError, SidemarkError
from .console import ReaderGoneError, Status, complain, note, one_line_warnings, say, write_pipes_in_utf8
from .embed import embed
from .extract import extract
from .issue import issue
from .serve import serve
from .sign import sign
from .tools import demo, evaluate, keygen, reproduce
from .trace import trace
from .upkeep import copy, export, forget, show
from .verify import verify


def _show_version(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted and not context.resilient_parsing:
        say(f"sidemark {__version__} (SIMD: {_core.simd_target()})")
        context.exit()


@click.group(
    commands=[
        keygen,
        embed,
        extract,
        issue,
        trace,
        sign,
        verify,
        show,
        export,
        forget,
        copy,
        serve,
        evaluate,
        reproduce,
        demo,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 done or found, 1 no mark in some input, 2 error.",
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and the SIMD target in use.",
)
def _sidemark() -> None:
    """Hide a short message in an image, video or PDF under a secret key, and read it from an edited copy."""


def run(arguments: Sequence[str] | None) -> int:
    try:
        write_pipes_in_utf8()
        if any(map(holds_key, sys.argv[1:] if arguments is None else arguments)):
            raise InputError(
                "an argument holds the key itself, which others can see there; give its file's path"
            )
        with one_line_warnings(), owning_stderr():
            # On Windows, click would expand wildcards and variables in every argument, payloads too.
            status = _sidemark.main(
                arguments, prog_name="sidemark", standalone_mode=False, windows_expand_args=False
            )
            return int(status or Status.DONE)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "sidemark"
        complain(f"{error.format_message().rstrip('.')} (see '{command} --help')")
    except SidemarkError as error:
        complain(str(error))
    except (click.Abort, KeyboardInterrupt):
        note("interrupted")
        return Status.INTERRUPTED.value
    except ReaderGoneError:
        return Status.READER_GONE.value
    except MemoryError:
        complain("out of memory")
    except Exception as error:
        if os.environ.get("SIDEMARK_TRACEBACK"):
            raise
        complain(f"unexpected {type(error).__name__}: {describe(error)} (SIDEMARK_TRACEBACK=1 shows where)")
    return Status.ERROR.value
