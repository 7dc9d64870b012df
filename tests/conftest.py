import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    threadpool_limits(1)


@pytest.fixture
def shared():
    """The folder with other people's spectra and NIFITS files."""
    if "DARKFRINGE_SHARED" not in os.environ:
        pytest.skip("DARKFRINGE_SHARED does not name the folder with other people's files")
    return Path(os.environ["DARKFRINGE_SHARED"])
