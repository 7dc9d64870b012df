"""TLS for the clusters that we start, and for a user's own.

Whoever can reach a Dask port can run code, and on a login node everyone can reach loopback.
"""

import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

from distributed.security import Security

from darkfringe.config.execution import Tls
from darkfringe.errors import DarkfringeError


def throw_away_credentials(parent: Path | None, stack: ExitStack) -> Security:
    """A new key in a folder that only this user can read, and that ends with the stack."""
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tls-", dir=parent)))
    made = Security.temporary().get_tls_config_for_role("client")
    for name, text in (("certificate", made["cert"]), ("key", made["key"])):
        descriptor = os.open(folder / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        with os.fdopen(descriptor, "w") as file:
            file.write(str(text))
    roles = {
        f"tls_{role}_{part}": os.fspath(folder / name)
        for role in ("client", "scheduler", "worker")
        for part, name in (("cert", "certificate"), ("key", "key"))
    }
    return Security(require_encryption=True, tls_ca_file=os.fspath(folder / "certificate"), **roles)


def own_credentials(tls: Tls | None, folder: Path) -> Security:
    """From files relative to `folder`; without any, from Dask's own configuration."""
    if tls is None:
        return Security()
    paths = {}
    for name, file in (("ca", tls.ca), ("certificate", tls.certificate), ("key", tls.key)):
        if file is not None:
            paths[name] = os.fspath(folder / Path(file).expanduser())
            if not os.access(paths[name], os.R_OK):
                raise DarkfringeError(f"cluster.tls.{name}: cannot read {paths[name]}")
    return Security(
        require_encryption=True,
        tls_ca_file=paths["ca"],
        tls_client_cert=paths["certificate"],
        tls_client_key=paths.get("key"),
    )
