"""`darkfringe init`: write a commented configuration for the user to start from."""

from argparse import Namespace
from importlib import resources

from darkfringe.errors import DarkfringeError
from darkfringe.shell import command_line


def main(arguments: Namespace) -> None:
    """Copy the starter to the given file, or into the given folder as `campaign.yaml`."""
    path = arguments.file
    if path.is_dir():
        path = path / "campaign.yaml"
    if path.exists():
        raise DarkfringeError(f"{path} exists already; choose another name")
    starter = resources.files("darkfringe.config") / "starter.yaml"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(starter.read_bytes())
    checking = command_line("darkfringe", "check", path)
    running = command_line("darkfringe", "run", path)
    print(f"wrote {path}; edit it, and then check and run it:{checking}{running}")
