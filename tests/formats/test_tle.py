import re
from pathlib import Path

import numpy as np
import pytest
import sgp4
from sgp4.api import Satrec
from sgp4.io import fix_checksum

from mfup_cli.errors import InputError
from mfup_cli.formats.mean_elements import state_teme_at
from mfup_cli.formats.tle import iter_tles, parse_tles

NAME, ONE, TWO, *STORK = (Path(__file__).parents[1] / "data/orbits/birds.tle").read_text().splitlines()
VALLADO = [
    fix_checksum(line)
    for line in (Path(sgp4.__file__).parent / "SGP4-VER.TLE").read_text().splitlines()
    if line[:2] in ("1 ", "2 ")
]
ONE_MILLIMETRE = 1e-6


def parse(*lines):
    (record,) = parse_tles("\n".join(lines), "sat.tle")
    return record


def collapsed(line):
    return " ".join(line.split())


STYLES = {
    "clean": lambda line: line,
    "collapsed": collapsed,
    "no checksum": lambda line: line[:68],
    "collapsed, no checksum": lambda line: collapsed(line[:68]),
    "no-break spaces": lambda line: line.replace(" ", "\u00a0").replace("-", "\u2212"),
    "tabs": lambda line: "\t".join(line.split()),
    "indented, lower case": lambda line: f"   {line.lower()}  \r\n",
    "quoted": lambda line: f'"{line}",',
}


@pytest.mark.parametrize("style", STYLES.values(), ids=STYLES)
def test_verification_set_reads_as_the_sgp4_package_reads_it(style):
    assert len(VALLADO) > 60
    for one, two in zip(VALLADO[::2], VALLADO[1::2], strict=True):
        satellite = Satrec.twoline2rv(one, two)
        failure, position, velocity = satellite.sgp4_tsince(0)
        if failure:
            with pytest.raises(InputError, match="SGP4 gives no state"):
                parse(style(one), style(two))
            continue
        record = parse(style(one), style(two))
        assert record.state == pytest.approx(position + velocity, abs=5 * ONE_MILLIMETRE)
        assert record.mean_elements.bstar == pytest.approx(satellite.bstar, rel=1e-14)
        assert record.epoch.utc_jd() == pytest.approx(
            (satellite.jdsatepoch, satellite.jdsatepochF), abs=1e-11
        )
        assert record.identifiers[0] == str(satellite.satnum)


def test_what_a_record_holds():
    record = parse(NAME, ONE, TWO)
    assert (record.kind, record.name, record.identifiers) == ("tle", "HERON 1", ("90001", "2020-900A"))
    assert (record.frame, record.covariance, record.warnings) == ("teme", None, ())
    assert record.epoch.iso() == "2022-03-04T05:06:07.249824"


@pytest.mark.parametrize(
    "name", ["1KUNS-PF", "2020 SO", "1 HOPE", "2 B", "1 2", "0042", "OBJECT 1 2021-001A"]
)
@pytest.mark.parametrize("prefix", ["", "0 "])
def test_names_that_start_like_data(prefix, name):
    assert parse(prefix + name, ONE, TWO).name == name


def test_alpha_5():
    assert (
        parse(*(fix_checksum(line.replace("90001", "J2345")) for line in (ONE, TWO))).identifiers[0]
        == "182345"
    )


def test_lines_that_yaml_folded_into_one():
    record = parse(collapsed(f"{NAME} {ONE} {TWO}"))
    assert record.name == NAME and np.array_equal(record.state, parse(ONE, TWO).state)


def test_rarer_forms_of_the_drag_fields():
    assert parse(fix_checksum(ONE.replace(" 12345-3", "12345-10")), TWO).mean_elements.bstar == 0.12345e-10
    assert parse(fix_checksum(ONE.replace("00000-0", 7 * " ")), TWO).mean_elements.bstar == 0.12345e-3
    assert parse(fix_checksum(ONE.replace("12345-3", 7 * " ")), TWO).mean_elements.bstar == 0


@pytest.mark.parametrize("style", [STYLES["clean"], collapsed])
def test_no_changed_digit_passes_in_silence(style):
    for index, line in enumerate((ONE, TWO)):
        for digit in re.finditer(r"\d", line):
            lines = [ONE, TWO]
            lines[index] = line[: digit.start()] + str((int(digit[0]) + 3) % 10) + line[digit.end() :]
            try:
                assert parse(*map(style, lines)).warnings
            except InputError as error:
                assert str(error).startswith("sat.tle, line")


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (
            [ONE, TWO.replace("97.4321", "97.4322")],
            "line 2, column 69: the checksum is 7 but the line sums to 8",
        ),
        ([ONE, TWO.replace("0012345", "0O12345")], "line 2, columns 27-33: the eccentricity is '0O12345'"),
        ([ONE.replace("22063.", "22063,"), TWO], "line 1, columns 19-32: the epoch"),
        ([ONE, TWO[:58]], "columns 53-63: the mean motion is '15.123'"),
        ([ONE, TWO[:42]], "columns 44-51: the mean anomaly is missing"),
        ([ONE, STORK[2]], "columns 3-7: this is object 90003"),
        ([NAME, ONE], "line 2: this TLE line has no line 2"),
        ([TWO, ONE], "line 1: this TLE line has no line 1"),
        ([ONE[2:], TWO[2:]], "line 1: column 1"),
        ([ONE[:62] + "4" + ONE[63:68], TWO], "column 63: .*SGP4-XP"),
        ([ONE[:68].replace("22063", "22400"), TWO], "2022 has no day 400"),
        ([ONE, TWO[:68].replace(" 97.", "197.")], "inclination is 197"),
        ([ONE, TWO[:68].replace("15.12", "19.12")], "inside the Earth"),
        (["ISS"], "no TLE here"),
    ],
)
def test_faults_are_explained(lines, cause):
    with pytest.raises(InputError, match=cause):
        parse(*lines)


def test_a_bad_object_keeps_its_place_and_spares_the_rest():
    text = "\n".join(["# a list", NAME, ONE, ONE, TWO, "BAD", "l" + ONE[1:], TWO, *STORK])
    found = [getattr(record, "name", "error") for record in iter_tles(text, "all.tle")]
    assert found == ["error", None, "error", "STORK 2"]


def test_state_at_another_time():
    record = parse(*STORK)
    _, position, velocity = Satrec.twoline2rv(*STORK[1:]).sgp4_tsince(-1440)
    assert state_teme_at(record, record.epoch - 86400) == pytest.approx(
        position + velocity, abs=ONE_MILLIMETRE
    )
    falling = parse(NAME, ONE[:68].replace("12345-3", "12345-0"), TWO)
    with pytest.raises(InputError, match="'HERON 1'.*SGP4 gives no state at 2022-04"):
        state_teme_at(falling, falling.epoch + 40 * 86400)
