"""`darkfringe init`."""

from argparse import Namespace
from importlib.resources import files

from darkfringe.errors import DarkfringeError


def main(arguments: Namespace) -> None:
    """Write the commented configuration."""
    path = arguments.file / "campaign.yaml" if arguments.file.is_dir() else arguments.file
    if path.exists():
        raise DarkfringeError(f"{path} exists already; choose another name")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(files("darkfringe.config").joinpath("starter.yaml").read_bytes())
    print(f"wrote {path}; edit it, then give it to 'darkfringe check' and 'darkfringe run'")
