import pytest


@pytest.fixture
def saved(tmp_path):
    """Writes text to a file whose name tells nothing of its format, and returns the path."""

    def saved(text, encoding="utf-8"):
        path = tmp_path / "input"
        path.write_bytes(text.encode(encoding))
        return path

    return saved
