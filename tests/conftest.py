import signal
from collections.abc import Iterator

import pytest


@pytest.fixture(autouse=True, scope="session")
def _bundled_space_weather(tmp_path_factory: pytest.TempPathFactory) -> Iterator[None]:
    """No test reads or replaces the table that the user has installed."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MFUP_DATA_DIR", str(tmp_path_factory.mktemp("data")))
        yield


@pytest.fixture(autouse=True, scope="session")
def _ctrl_c_is_heard() -> None:
    """A shell starts a background job with Ctrl-C ignored, and the job's children inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
