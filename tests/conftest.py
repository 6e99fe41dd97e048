import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public benchmarks and captures."""
    folder = os.environ.get("DESCI_DATA")
    if not folder:
        pytest.skip("DESCI_DATA does not name the folder of public test data")
    return Path(folder).resolve()
