import pytest

from rivmpl_nb._compile import entries


@pytest.fixture(autouse=True, scope="package")
def shared_kernels():
    """They are bound with the first entry, and these tests compile none."""
    entries.load_or_compile(None, lambda: None, True)
