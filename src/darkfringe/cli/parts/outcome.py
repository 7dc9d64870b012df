"""What the terminal shows when a run has ended well."""

import json
import shutil
import sys
import textwrap
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from rich.console import Console

from darkfringe.cli.parts.tables import feature_table, summary_table, table_lines
from darkfringe.config.campaign import Campaign
from darkfringe.errors import DarkfringeError
from darkfringe.report.findings.best_analysis import by_scenario
from darkfringe.report.findings.false_alarms import blind_search_tables, rare_table
from darkfringe.report.findings.notes import run_notes
from darkfringe.report.findings.surveys import describe_mission, describe_yield
from darkfringe.report.findings.sweeps import Sweep
from darkfringe.report.findings.tolerances import tolerance_answer
from darkfringe.report.table import Table
from darkfringe.storage import layout, stores
from darkfringe.storage.rows import Result, read_rows
from darkfringe.wording import relative_if_shorter

_MOST_NAMES_IN_NOTE = 4
_MOST_POINTS = 8  # for each analysis of a sweep
_TEXT_WIDTH = 100


def plain_console(file: TextIO) -> Console:
    """Make a console that prints text as it is, and redraws lines only on a real terminal.

    Left to itself, rich would take a notebook for a terminal, because that sets FORCE_COLOR.
    """
    return Console(
        file=file, force_terminal=file.isatty(), markup=False, highlight=False, emoji=False
    )


def show_results(campaign: Campaign, folder: Path) -> None:
    """Print the campaign's main numbers, the notes on them, and where to find the rest."""
    # The run may have made only some targets, or the user may have deleted a store.
    results = []
    if (folder / layout.SUMMARY).exists():
        with suppress(DarkfringeError, OSError):
            results = read_rows(campaign, folder).results
            _show_summary(campaign, results)
    with suppress(DarkfringeError, OSError):
        _show_surveys(campaign, folder)
        _show_tolerances(campaign, folder)
        _show_sweeps(campaign, folder)
        for note in run_notes(campaign, folder, by_scenario(campaign, results)):
            _print_wrapped(f"note on {note.where(_MOST_NAMES_IN_NOTE)}: {note.text}")
    if (folder / layout.REPORT).exists():
        print(f"the report is {relative_if_shorter(folder / layout.REPORT)}")
    else:
        print(f"the results are in {relative_if_shorter(folder)}")


def _show_summary(campaign: Campaign, results: list[Result]) -> None:
    for line in summary_table(results, campaign.settings.false_alarm_probability):
        print(line)
    for line in feature_table(results):
        print(line)
    _show_tables([rare_table(results), *blind_search_tables(results)])


def _show_tables(tables: list[Table]) -> None:
    """Print those of the report's tables that have lines, with empty lines around them."""
    filled = [table for table in tables if table.lines]
    for table in filled:
        print()
        _print_wrapped(table.title)
        for line in table_lines(table):
            print(line)
        if table.explanation:
            _print_wrapped(table.explanation)
    if filled:
        print()


def _show_tolerances(campaign: Campaign, folder: Path) -> None:
    for name in campaign.settings.tolerances:
        store = folder / layout.tolerance_store(name)
        if not store.exists():
            continue
        for row in json.loads(stores.read_attributes(store)["results"]):
            _print_wrapped(f"tolerance {name}, {row['analysis']}: {tolerance_answer(row)}")


def _show_sweeps(campaign: Campaign, folder: Path) -> None:
    tables = []
    for name in campaign.settings.sweeps:
        store = folder / layout.study("sweeps", name, "zarr")
        if store.exists():
            tables += Sweep(campaign, name, stores.open_store(store)).tables(_MOST_POINTS)
    _show_tables(tables)


def _show_surveys(campaign: Campaign, folder: Path) -> None:
    for name in campaign.surveys:
        store = folder / layout.survey_detail(name)
        if not store.exists():
            continue
        attributes = stores.read_attributes(store)
        rows = {
            f"{row['scenario']}/{row['analysis']}": row for row in json.loads(attributes["results"])
        }
        for label, row in rows.items():
            _print_wrapped(f"survey {name}, {label}: {describe_yield(row)}")
        if "mission_goal" in attributes:
            _print_wrapped(f"mission time of survey {name}, for {attributes['mission_goal']}")
            for label, row in rows.items():
                _print_wrapped(f"  {label}: {describe_mission(row)}")


def _print_wrapped(line: str) -> None:
    """Print a long line, wrapped on a terminal and whole in a file."""
    if sys.stdout.isatty():
        width = min(shutil.get_terminal_size().columns, _TEXT_WIDTH)
        line = textwrap.fill(line, width, subsequent_indent="  ")
    print(line)
