"""`darkfringe explore`: serve the interactive page until Ctrl-C. See docs/explore.md."""

import threading
import webbrowser
from argparse import Namespace
from importlib.util import find_spec

from darkfringe.errors import DarkfringeError


def main(arguments: Namespace) -> None:
    """Read the configuration, print the page's address, and answer the browser."""
    if find_spec("dash") is None:
        raise DarkfringeError(
            "the page needs the library Dash; in darkfringe's folder run 'make install', or "
            "pip install '.[explore]'"
        )
    from darkfringe.explore.server import PageServer
    from darkfringe.explore.source import Source

    server = PageServer(Source(arguments.file), arguments.port or 0)
    print(f"the page is at {server.address}")
    print(
        f"from another machine, first run there: ssh -L {server.port}:127.0.0.1:{server.port} HOST"
    )
    print("Ctrl-C stops it", flush=True)
    if not arguments.no_browser:
        # Some browsers do not return until they are closed, and the page must be served meanwhile.
        threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
    server.serve()
