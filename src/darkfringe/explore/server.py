"""Serve the page on this machine alone, and only to those who know its address.

Other users of a shared machine can reach its loopback too. So every path starts with a random
token, and a request without that is refused. The page's own links are relative to the host, so it
works at whichever port an SSH tunnel offers it.
"""

import logging
import os
import secrets
import socket
from pathlib import Path

import flask
from dash import Dash
from werkzeug.serving import make_server

from darkfringe.errors import DarkfringeError
from darkfringe.explore import layout
from darkfringe.explore.callbacks import Callbacks, connect
from darkfringe.explore.source import Source
from darkfringe.formats.curves.reading import MAX_CURVE_BYTES

_LOOPBACK = "127.0.0.1"
_TOKEN_BYTES = 16
_MAX_REQUEST_BYTES = 2 * MAX_CURVE_BYTES  # an upload grows by a third on its way
_HEADERS = {
    # The browser itself then refuses whatever would come from another host, or go to one.
    "Content-Security-Policy": (
        "default-src 'self' 'unsafe-inline' data: blob:; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "no-referrer",
}


class PageServer:
    """A server that listens from the moment it is made, on `port` or with 0 on any free one.

    Attributes
    ----------
    port, address
        Where it listens, and the page's address with the token.
    """

    def __init__(self, source: Source, port: int) -> None:
        token = secrets.token_hex(_TOKEN_BYTES)
        try:
            listener = socket.create_server((_LOOPBACK, port))
        except OSError as error:
            cause = os.strerror(error.errno or 0).lower()
            raise DarkfringeError(f"--port {port}: {cause}; choose another, or none") from None
        with listener:  # Werkzeug makes a copy of its own
            self.port: int = listener.getsockname()[1]
            app = web_app(source, token)
            self._server = make_server(
                _LOOPBACK, self.port, app, threaded=True, fd=listener.fileno()
            )
        self.address = f"http://{_LOOPBACK}:{self.port}/{token}/"

    def serve(self) -> None:
        """Answer requests until Ctrl-C."""
        logging.getLogger("werkzeug").setLevel(logging.WARNING)  # it would list every request
        self._server.serve_forever()


def web_app(source: Source, token: str) -> flask.Flask:
    """Build the web application, whose paths all start with `token`."""
    server = flask.Flask(__name__, static_folder=None)
    server.config["MAX_CONTENT_LENGTH"] = _MAX_REQUEST_BYTES

    @server.before_request
    def require_token() -> flask.Response | None:
        first_part = flask.request.path.removeprefix("/").partition("/")[0]
        if secrets.compare_digest(first_part.encode(), token.encode()):
            return None
        advice = "Open the whole address that 'darkfringe explore' printed, with its token.\n"
        return flask.Response(advice, status=403, mimetype="text/plain")

    @server.after_request
    def add_headers(response: flask.Response) -> flask.Response:
        response.headers.update(_HEADERS)
        return response

    app = Dash(
        __name__,
        server=False,
        url_base_pathname=f"/{token}/",
        assets_folder=str(Path(__file__).with_name("assets")),
        serve_locally=True,
        title="darkfringe",
        update_title=None,
    )
    app.layout = layout.page(source)
    connect(app, Callbacks(source))
    app.init_app(server)
    return server
