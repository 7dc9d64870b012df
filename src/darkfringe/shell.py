"""Commands that a message offers the user, to paste into a shell."""

import os
import shlex
from pathlib import Path

from darkfringe.wording import relative_if_shorter


def command_line(*words: str | Path) -> str:
    """Write a command on a line of its own, quoted so that a shell takes it as it stands."""
    arguments = [_path_argument(word) if isinstance(word, Path) else word for word in words]
    return f"\n    {shlex.join(arguments)}"


def _path_argument(path: Path) -> str:
    argument = os.fspath(relative_if_shorter(path))
    if argument.startswith("-"):
        return f"./{argument}"  # or it would be read as a flag
    return argument
