"""How every command reports warnings and faults."""

import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from darkfringe.errors import DarkfringeError


def warn(path: Path, notices: Iterable[str]) -> None:
    """Each on a line, with the file that it concerns."""
    for notice in notices:
        print(f"warning: {path}: {notice}", file=sys.stderr)


def exit_code(command: Callable[[], int | None]) -> int:
    """Run a command. A fault that the user can mend gets a message, not a traceback."""
    try:
        return command() or 0
    except DarkfringeError as error:
        print(f"error: {error}", file=sys.stderr)
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        print(f"error: {error.filename or 'output'}: {error.strerror or error}", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 2
