import numpy as np
import pytest
import yaml

from mfup_cli.errors import InputError
from mfup_cli.formats import yaml_text
from mfup_cli.formats.yaml_text import dump_yaml, parse_yaml


@pytest.fixture(autouse=True, params=["default", "pure Python"])
def parser(request, monkeypatch):
    if request.param != "default":
        monkeypatch.setattr(yaml_text, "_Loader", yaml.SafeLoader)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-8", 1e-8),
        ("-.5E3", -500.0),
        ("025544", 25544),
        ("20_000", 20000),
        ("12:30", "12:30"),
        ("0x1F", "0x1F"),
        ("2016-12-31T23:59:60Z", "2016-12-31T23:59:60Z"),
        ("2021-01-01", "2021-01-01"),
        ("no", "no"),
        ("TRUE", True),
        ("Null", None),
        ("", None),
        ("'1e-8'", "1e-8"),
        ("!!str 5", "5"),
        ("\u22123", -3),
    ],
)
def test_scalars(text, value):
    read = parse_yaml(f"key: {text}", "s.yaml")["key"]
    assert (read, type(read)) == (value, type(value))


@pytest.mark.parametrize(
    "text",
    [
        "a:\n\tb:\t1\n\tc:\n\t\t-\t2\t# note\n",
        "a:\n  b: 1\n\tc: [2]\n",
        "a:\n    b: 1\n\tc: [2]\n",
        "---\na: {b: 1, c: [2]}\n---\n",
        "``` yaml\na: {b: 1, c: [2]}\n```\t\n",
        "~~~yaml\na: {b: 1, c: [2]}\n~~~\n",
        '  ````yaml title="my orbit"\n  a: {b: 1, c: [2]}\n  ````\n',
    ],
)
def test_layouts(text):
    assert parse_yaml(text, "s.yaml") == {"a": {"b": 1, "c": [2]}}


def test_aliases_are_copies_and_merge():
    data = parse_yaml("a: &x {p: [1], q: 2}\nb: *x\nc: {<<: *x, Q: 3}", "s.yaml")
    data["a"]["p"].append(5)
    assert (data["b"], data["c"]) == ({"p": [1], "q": 2}, {"p": [1], "Q": 3})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: duplicate key 'a' .first on line 1"),
        ("s:\n  frame: 1\n  Frame: 2", "line 3: duplicate key 'Frame'"),
        ("a: 1\nb: [1, 2\nc: 3\n", "line 2: .*close the bracket"),
        ("a: 'x\nb: 1\n", "line 1: .*close the quotation"),
        ("a: 1\nb:2\nc: 3", "line 2: .*space after the colon"),
        ("```a: 1\nb: 2```", "line 1: .*backticks"),
        ("Try this\n```yaml\n# orbit\na: 1\n```", "remove the text above"),
        ("```yaml\na: 1\n```\nThanks!\n", "line 4: .*# before a remark"),
        ("a: 1\n b: 2", "line 2: .*indentation"),
        ('file: "C:\\data\\sat.opm"', "single quotes"),
        ("a: 1\n---\na: 2", "line 3: a second document"),
        ("a: &x [*x]", "alias 'x'"),
        ("a: !!set {b}", "tag"),
        ("[a]: 1", "plain word"),
        ("a: \x07", "control character"),
        ("a:\n  b:\n\tc: 1", "line 3: mixed tabs"),
        ("[" * 5000, "limit of 20 levels"),
        (
            "k0: &k0 [1, 1]\n" + "".join(f"k{n + 1}: &k{n + 1} [{f'*k{n},' * 9}]\n" for n in range(9)),
            "values",
        ),
    ],
    ids=lambda text: text[:20],
)
def test_faults_take_one_line(text, cause):
    with pytest.raises(InputError, match=rf"^s\.yaml.*{cause}.*\Z"):
        parse_yaml(text, "s.yaml")


def test_round_trip_is_exact():
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(6, 6)) * 10.0 ** rng.integers(-300, 300, (6, 6))
    texts = [
        "1e5",
        "007",
        "nUll",
        "yes",
        "12:30",
        "",
        "a\tb",
        "\u00a0é\u2212",
        "1 a\n2 b\n",
        " a\n",
        "```\na\n",
    ]
    data = {"texts": texts, "<<": {"n": np.int64(3), "x": np.float64(1e-8), "none": None}, "rows": matrix}
    text = dump_yaml(data)
    assert parse_yaml(text, "s.yaml") == yaml.safe_load(text) == data | {"rows": matrix.tolist()}
    assert len(dump_yaml(matrix).splitlines()) == 6
