"""The `darkfringe` command. Its arguments are defined here, and each command has a module.

That module is named after the command, and its `main` takes the parsed arguments. It is imported
only when the command is called, so that `--help` need not wait for the scientific libraries.
"""

import argparse
import atexit
import gc
import math
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import TypeAlias

from darkfringe import __version__
from darkfringe.cli.messages import exit_code

_Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

# Python looks for garbage each time so many objects have been made. At its default of some
# hundreds, that takes a fifth of the start-up, since imports make many objects and free none.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_HIGHEST_PORT = 65535
# One frame, or a range of them. The limit on digits keeps a mistyped range from filling the memory.
_FRAME_RANGE = re.compile(r"\s*(?P<first>\d{1,7})(?:-(?P<last>\d{1,7}))?\s*")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that `argv` gives, by default the command line, and return the exit code.

    That is 0 for success, 1 for a failed job, 2 for a fault in the input, and 130 after Ctrl-C.
    """
    words = list(sys.argv[1:] if argv is None else argv)
    snakemake_words = []
    if "--" in words and words[0] == "run":
        separator = words.index("--")
        snakemake_words = words[separator + 1 :]
        words = words[:separator]
    arguments = _parser().parse_args(words)
    arguments.extra = snakemake_words

    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # skips the last look for garbage, which takes a second
    return exit_code(lambda: import_module(f"{__name__}.{arguments.command}").main(arguments))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="darkfringe", description="Monte Carlo campaigns for nulling interferometers."
    )
    parser.add_argument("--version", action="version", version=f"darkfringe {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_init(commands)
    _add_check(commands)
    _add_run(commands)
    _add_forecast(commands)
    _add_exposure(commands)
    _add_explore(commands)
    _add_clean(commands)
    _add_verify(commands)
    _add_export(commands)
    _add_analyse(commands)
    _add_gpu(commands)
    _add_command(commands, "keys", "print the reference of all configuration keys")
    return parser


def _add_command(commands: _Commands, name: str, summary: str) -> argparse.ArgumentParser:
    return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)


def _add_campaign_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", type=Path, help="the configuration")
    command.add_argument("--cores", type=_positive_integer, help="by default all")
    command.add_argument("--out", type=Path, metavar="DIR", help="by default results/<name>")


def _add_init(commands: _Commands) -> None:
    init = _add_command(commands, "init", "write a commented configuration")
    init.add_argument("file", type=Path, nargs="?", default=Path("campaign.yaml"))


def _add_check(commands: _Commands) -> None:
    summary = "validate a configuration; show derived values and cost"
    _add_campaign_arguments(_add_command(commands, "check", summary))


def _add_run(commands: _Commands) -> None:
    summary = "run a campaign, or resume it; what follows -- goes to Snakemake"
    run = _add_command(commands, "run", summary)
    _add_campaign_arguments(run)
    run.add_argument("--scheduler", metavar="ADDRESS", help="use a running Dask scheduler")
    run.add_argument("--profile", help="a Snakemake profile: slurm, or a folder")
    run.add_argument("--verbose", action="store_true", help="show Snakemake's output too")
    run.add_argument(
        "--dry-run", action="store_true", help="list the jobs and their cost; run none"
    )


def _add_forecast(commands: _Commands) -> None:
    summary = "predict signal-to-noise, errors and noise budget, in seconds"
    forecast = _add_command(commands, "forecast", summary)
    forecast.add_argument("file", type=Path, help="the configuration")
    forecast.add_argument("--scenario", help="by default all")


def _add_exposure(commands: _Commands) -> None:
    summary = "predict how long it takes to detect the planets, their channels and features"
    exposure = _add_command(commands, "exposure", summary)
    exposure.add_argument("file", type=Path, help="the configuration")
    exposure.add_argument(
        "--snr", type=_positive_number, default=7.0, help="to reach; by default 7"
    )
    exposure.add_argument("--scenario", help="by default all")
    exposure.add_argument(
        "--out", type=Path, metavar="DIR", help="write every channel's time there, and a figure"
    )


def _add_explore(commands: _Commands) -> None:
    summary = "open a page in the browser, whose forecast follows its controls"
    explore = _add_command(commands, "explore", summary)
    explore.add_argument(
        "file", type=Path, nargs="?", help="a configuration; by default the paper's case"
    )
    explore.add_argument("--no-browser", action="store_true", help="only print the page's address")
    explore.add_argument("--port", type=_port, metavar="N", help="by default any free one")


def _add_clean(commands: _Commands) -> None:
    clean = _add_command(commands, "clean", "delete the results that edits have superseded")
    clean.add_argument("source", type=Path, help="a results folder, or its configuration")
    clean.add_argument("--dry-run", action="store_true", help="list them, and delete nothing")


def _add_verify(commands: _Commands) -> None:
    summary = "check every stored chunk; the next run mends any damage"
    verify = _add_command(commands, "verify", summary)
    verify.add_argument("folder", type=Path, help="a results folder")


def _add_export(commands: _Commands) -> None:
    summary = "write one realisation as a NIFITS file, or a spectrum for a retrieval"
    export = _add_command(commands, "export", summary)
    export.add_argument("source", type=Path, help="a results folder, or a configuration")
    export.add_argument("--scenario", help="needed if there are several")
    export.add_argument("--realisation", type=int, default=0, help="counted from 0")
    export.add_argument("--variable", choices=("h1", "h0"), help="by default h1, with the planets")
    export.add_argument("--standard", choices=("0.8", "1.0"), help="by default 0.8; 1.0 is a draft")
    export.add_argument("--out", type=Path, metavar="FILE", required=True)
    spectrum = export.add_argument_group("a forecast spectrum, as FILE.fits or FILE.txt")
    spectrum.add_argument("--spectrum", action="store_true", help="write that, and no NIFITS")
    spectrum.add_argument("--noise", action="store_true", help="add a draw of the real errors")
    spectrum.add_argument("--analysis", help="needed if there are several")
    spectrum.add_argument("--planet", help="needed if there are several")


def _add_analyse(commands: _Commands) -> None:
    analyse = _add_command(commands, "analyse", "test, map and extract a NIFITS file")
    analyse.add_argument("file", type=Path)
    analyse.add_argument("--out", type=Path, metavar="DIR", help="by default results/<file>_nifits")
    analyse.add_argument("--radius", help="of the search, such as '200 mas'")
    analyse.add_argument("--temperature", help="of the map's template, such as '300 K'; else flat")
    analyse.add_argument("--phase-sign", choices=("minus", "plus"), help="plus before standard 0.8")
    analyse.add_argument(
        "--exclude-frames",
        type=_frame_list,
        action="extend",
        default=[],
        metavar="LIST",
        help="frames to leave out, counted from 0: such as 12, or 3,7-9",
    )
    analyse.add_argument(
        "--temporal",
        action="store_true",
        help="whiten in time too, with the noise learnt from the data; needs evenly spaced frames",
    )


def _add_gpu(commands: _Commands) -> None:
    gpu = _add_command(commands, "gpu", "test this machine's GPU against its CPU, and time both")
    gpu.add_argument("file", type=Path, nargs="?", help="a configuration; by default the starter")
    gpu.add_argument("--scenario", help="needed if the file has several")


def _positive_integer(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1, not {text!r}")
    return int(text)


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > _HIGHEST_PORT:
        raise argparse.ArgumentTypeError(f"expected a number up to {_HIGHEST_PORT}, not {text!r}")
    return int(text)


def _positive_number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise argparse.ArgumentTypeError(f"expected a positive number, not {text!r}")
    return number


def _frame_list(text: str) -> list[int]:
    """Read a list such as `3,7-9` as [3, 7, 8, 9]."""
    fault = argparse.ArgumentTypeError(f"expected a list such as 3,7-9, not {text!r}")
    frames: list[int] = []
    for item in text.split(","):
        match = _FRAME_RANGE.fullmatch(item)
        if match is None:
            raise fault
        first = int(match["first"])
        last = first if match["last"] is None else int(match["last"])
        if last < first:
            raise fault
        frames += range(first, last + 1)
    return frames
