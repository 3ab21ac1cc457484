import pytest

from tests.tuning.toys import write_task


@pytest.fixture(scope="session")
def task(tmp_path_factory):
    return write_task(tmp_path_factory.mktemp("task"), size=12)
