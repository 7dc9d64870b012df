"""The `darkfringe` command. Each subcommand imports what it needs, so that help is quick."""

import argparse
import sys
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from darkfringe import __version__
from darkfringe.errors import DarkfringeError


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0, or 2 for a fault in the input; a failed workflow exits with 1."""
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--") if "--" in words and words[0] == "run" else len(words)
    arguments = _parser().parse_args(words[:split])
    arguments.extra = words[split + 1 :]
    try:
        arguments.action(arguments)
    except DarkfringeError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"error: {error.filename or 'output'}: {error.strerror or error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1, not {text!r}")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="darkfringe", description="Monte Carlo campaigns for nulling interferometers."
    )
    parser.add_argument("--version", action="version", version=f"darkfringe {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: object, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(action=action)
        return added

    init = command("init", _init, "write a commented configuration")
    init.add_argument("file", type=Path, nargs="?", default=Path("campaign.yaml"))

    check = command("check", _check, "validate a configuration; show derived values and cost")
    run = command("run", _run, "run a campaign, or resume it; what follows -- goes to Snakemake")
    for one in (check, run):
        one.add_argument("file", type=Path, help="the configuration")
        one.add_argument("--cores", type=_positive, help="by default all")
    run.add_argument("--out", type=Path, metavar="DIR", help="by default results/<name>")
    run.add_argument("--scheduler", metavar="ADDRESS", help="use a running Dask scheduler")
    run.add_argument("--profile", help="a Snakemake profile: slurm, or a folder")

    verify = command("verify", _verify, "check every stored chunk; the next run mends any damage")
    verify.add_argument("folder", type=Path, help="a results folder")

    export = command("export", _export, "write one realisation as a NIFITS file")
    export.add_argument("source", type=Path, help="a results folder, or a configuration")
    export.add_argument("--scenario", help="needed if there are several")
    export.add_argument("--realisation", type=int, default=0, help="counted from 0")
    export.add_argument("--variable", choices=("h1", "h0"), default="h1", help="h1 has the planets")
    export.add_argument("--standard", choices=("0.8", "1.0"), default="0.8", help="1.0 is a draft")
    export.add_argument("--out", type=Path, metavar="FILE", required=True)

    analyse = command("analyse", _analyse, "test, map and extract a NIFITS file")
    analyse.add_argument("file", type=Path)
    analyse.add_argument("--out", type=Path, metavar="DIR", help="by default results/<file>_nifits")
    analyse.add_argument("--radius", help="of the search, such as '200 mas'")
    analyse.add_argument("--temperature", help="of the map's template, such as '300 K'; else flat")
    analyse.add_argument("--phase-sign", choices=("minus", "plus"), help="plus before standard 0.8")

    command("keys", _keys, "print the reference of all configuration keys")
    return parser


def _warn(path: Path, notices: list[str]) -> None:
    for notice in notices:
        print(f"warning: {path}: {notice}", file=sys.stderr)


def _init(arguments: argparse.Namespace) -> None:
    path = arguments.file / "campaign.yaml" if arguments.file.is_dir() else arguments.file
    if path.exists():
        raise DarkfringeError(f"{path} exists already; choose another name")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(files("darkfringe.config").joinpath("starter.yaml").read_bytes())
    print(f"wrote {path}; edit it, then give it to 'darkfringe check' and 'darkfringe run'")


def _check(arguments: argparse.Namespace) -> None:
    from darkfringe.config.campaign import load_campaign

    campaign = load_campaign(arguments.file)

    from darkfringe.campaign import budget
    from darkfringe.campaign.description import describe
    from darkfringe.campaign.launch import available_cores

    _warn(arguments.file, campaign.notices())
    budget.refuse_if_no_memory(campaign, runs_here=True)
    print(*describe(campaign, arguments.cores or available_cores()), sep="\n")
    try:
        budget.refuse_if_no_disk(campaign, Path("results", campaign.name).absolute())
    except DarkfringeError as error:
        print(f"warning: {error}", file=sys.stderr)


def _run(arguments: argparse.Namespace) -> None:
    from darkfringe.campaign.launch import launch

    address = arguments.scheduler
    overrides = {"cluster": {"scheduler": address, "slurm": None}} if address else {}
    launch(
        arguments.file,
        arguments.out,
        arguments.cores,
        arguments.profile,
        overrides,
        arguments.extra,
    )


def _verify(arguments: argparse.Namespace) -> None:
    from darkfringe.campaign.verification import find_damage

    if problems := find_damage(arguments.folder):
        raise DarkfringeError("\n".join([*problems, "run the whole campaign again to mend this"]))
    print("every store is whole")


def _export(arguments: argparse.Namespace) -> None:
    from darkfringe.campaign.export import export

    if arguments.out.exists():
        raise DarkfringeError(f"{arguments.out} exists already; remove it, or choose another name")
    choice = (arguments.scenario, arguments.variable, arguments.realisation)
    _warn(arguments.out, export(arguments.source, *choice, arguments.out, arguments.standard))
    print(f"wrote {arguments.out}")


def _analyse(arguments: argparse.Namespace) -> None:
    from darkfringe.campaign.single_file import analyse_file
    from darkfringe.config import quantities

    def measured(flag: str, measure: quantities.Measure) -> float | None:
        try:
            text = getattr(arguments, flag)
            return None if text is None else measure.parse(text)
        except ValueError as error:
            raise DarkfringeError(f"--{flag}: {error}") from None

    radius = measured("radius", quantities.SMALL_ANGLE)
    temperature = measured("temperature", quantities.TEMPERATURE)
    folder = arguments.out or Path("results", f"{arguments.file.stem}_nifits")
    summary, notices = analyse_file(
        arguments.file, folder, radius, temperature, arguments.phase_sign
    )
    _warn(arguments.file, notices)
    print(
        "energy detector: {ed_z:.2f} sigma, p = {ed_p_value:.3g}\n"
        "map peak: {peak:.2f}, p = {peak_p_value:.3g} from {peak_noise_draws} Gaussian draws\n"
        "position: {east_mas:.2f} ± {east_error_mas:.2f} mas east, "
        "{north_mas:.2f} ± {north_error_mas:.2f} mas north".format(**summary)
    )
    print(f"the map and the spectrum are in {folder}")


def _keys(_: argparse.Namespace) -> None:
    from darkfringe.config.reference import key_reference

    print(key_reference(), end="")
