import pytest
import yaml

from mfup_cli.errors import InputError
from mfup_cli.formats.library_file import (
    library_from_mapping,
    library_to_mapping,
    read_library,
    write_library,
)
from mfup_cli.mixture.library import PAPER_LIBRARY

GOOD = {"weights": [0.25, 0.5, 0.25], "means": [-1, 0, 1], "sigma": 0.7}


def test_round_trip_is_exact(tmp_path):
    path = tmp_path / "library.yaml"
    write_library(path, PAPER_LIBRARY, l2=1e-5, penalty=1e-3)
    assert library_to_mapping(read_library(path)) == library_to_mapping(PAPER_LIBRARY)
    assert yaml.safe_load(path.read_text())["l2"] == 1e-5


def test_a_typed_table_is_sorted_and_normalised():
    library = library_from_mapping(
        {"Weights": [0.5495, 0.2252, 0.2252], "means": [0, 1, -1], "sigma": 0.67}, "l"
    )
    assert library.means.tolist() == [-1, 0, 1]
    assert library.weights == pytest.approx([0.2252 / 0.9999, 0.5495 / 0.9999, 0.2252 / 0.9999], abs=1e-15)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sigma": None}, "lacks sigma"),
        ({"sigma": 1}, "below 1"),
        ({"sigma": "wide"}, "one number"),
        ({"weights": [0.5, 0.5]}, "2 weights but 3 means"),
        ({"weights": [0.3, 0.5, 0.3]}, "sum to 1"),
        ({"weights": [0.6, -0.2, 0.6]}, "negative"),
        ({"means": [0, 1, 2]}, "weighted mean of 0"),
        ({"means": [0, 0, 0]}, "spread"),
        ({"means": [-1, float("nan"), 1]}, "finite"),
        ({"means": 3}, "list"),
    ],
)
def test_faults(change, cause):
    with pytest.raises(InputError, match=f"^l.yaml: .*{cause}"):
        library_from_mapping(GOOD | change, "l.yaml")
