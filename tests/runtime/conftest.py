import pytest

import moses_ext
from tests.decoding.toy import TOY
from tests.runtime.builds import MODELS
from tests.support import FIXTURES


@pytest.fixture(scope="session")
def packs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packs")
    for name, (ini, flags) in MODELS.items():
        moses_ext.pack(TOY / ini, folder / name, decoder_flags=flags)
    moses_ext.pack(FIXTURES / "text/frozen/moses.ini", folder / "raw")
    return folder
