import pytest

from tests.cdec.models import real_cdec, stand_in, train


@pytest.fixture(params=["recorded", "real"])
def cdec(request, tmp_path_factory):
    """The recording of cdec, and the program itself where it is built."""
    return real_cdec() if request.param == "real" else stand_in(tmp_path_factory.mktemp("bin"))


@pytest.fixture(scope="session")
def hiero_ini(tmp_path_factory):
    return train(tmp_path_factory.mktemp("hiero"))
