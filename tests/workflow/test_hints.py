"""A command that a message offers can be pasted into a shell as it stands."""

import errno
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from darkfringe import wording
from darkfringe.campaign.run import Run
from darkfringe.cli import main
from darkfringe.storage.bookkeeping import superseded

FOLDERS = ["plain", "my results", "Teegarden's b", 'a "b" $HOME `c` *!', "-old", "~", "τ Cet"]


def pasted(message, program="darkfringe"):
    """The arguments that the program gets, for each line that a shell would start it from."""
    lines = [line for line in message.splitlines() if line.split()[0] == program]
    echo = f'{program}() {{ printf "%s\\n" "$@"; }}\n'
    return [
        subprocess.check_output(["sh", "-c", echo + line], text=True).splitlines() for line in lines
    ]


def assert_offers(message, commands, path):
    offered = pasted(message)
    assert [words[0] for words in offered] == commands
    for _, argument in offered:
        assert not argument.startswith("-")
        assert Path(argument).resolve() == path


@pytest.fixture(params=FOLDERS)
def folder(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(wording, "_STARTING_FOLDER", tmp_path)
    return tmp_path / request.param


def test_the_hint_on_superseded_results(folder):
    assert_offers(superseded.notice([], folder), ["clean"], folder)


def test_the_hint_on_a_full_disk(folder):
    error = OSError(errno.ENOSPC, "No space left on device")
    message = Run._explain(SimpleNamespace(folder=folder), error, "job", folder / "log")
    assert_offers(message, ["clean"], folder)


def test_the_hint_after_init(folder, capsys):
    main(["init", f"./{folder.name}/mine.yaml"])
    assert_offers(capsys.readouterr().out, ["check", "run"], folder / "mine.yaml")
