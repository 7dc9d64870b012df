"""`darkfringe keys`."""

from argparse import Namespace

from darkfringe.config.reference import key_reference


def main(arguments: Namespace) -> None:
    """Print the reference."""
    print(key_reference(), end="")
