import pytest

from mimorx import load_design


@pytest.fixture(scope="session")
def small(checkout):
    return load_design(checkout / "examples" / "small-burst.toml")
