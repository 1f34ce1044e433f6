import pytest
from hypothesis import settings

from tests.real_data import DATA

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def real_data():
    """Gives the folder of a real data set, or skips the test where the set is absent."""

    def folder(name):
        if not (DATA / name).exists():
            pytest.skip(f"the real data set {name} is absent; set CROPSHARE_DATA to its parent")
        return DATA / name

    return folder
