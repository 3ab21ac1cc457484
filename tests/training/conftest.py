from tests.api.conftest import toy_folder, work  # noqa: F401
