import os
from pathlib import Path

import pytest

if "PYTEST_XDIST_WORKER" in os.environ:  # the workers already fill the cores
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def data_folder():
    """The folder of real data sets, which the project does not ship."""
    folder = os.environ.get("RIVMPL_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set RIVMPL_DATA to a folder with the real data sets; see docs/paper.md")
    return Path(folder)


def pytest_make_parametrize_id(val, argname):
    """Archives hold the time at which they were made, and all workers must agree on the names."""
    return argname if isinstance(val, bytes) else None
