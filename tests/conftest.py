from collections.abc import Iterator

import pytest


@pytest.fixture(autouse=True, scope="session")
def _bundled_space_weather(tmp_path_factory: pytest.TempPathFactory) -> Iterator[None]:
    """No test reads or replaces the table that the user has installed."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MFUP_DATA_DIR", str(tmp_path_factory.mktemp("data")))
        yield
