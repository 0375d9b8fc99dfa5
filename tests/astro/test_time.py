import pickle

import erfa
import numpy as np
import pytest

from mfup_cli.astro.time import Epoch
from mfup_cli.errors import InputError

NANOSECOND = 1e-9


@pytest.mark.parametrize(
    ("text", "system"),
    [
        ("2021-02-01", "UTC"),
        ("2021/02/01 00:00", "UTC"),
        ("2021-032", "UTC"),
        ("2021-032T00:00:00.000", "utc"),
        ("2021-02-01 00:00", "UTC"),
        (" 2021-02-01t00:00:00z ", "UTC"),
        ("2021-02-01 00:00:00 UTC", "UTC"),
        ("2021-02-01T05:30:00+05:30", "UTC"),
        ("2021-01-31T16:00:00-0800", "UTC"),
        ("2021-02-01T00:00:37", "TAI"),
        ("2021-02-01T00:01:09.184", "TT"),
        ("2021-02-01T00:00:18", "GPS"),
    ],
)
def test_spellings_of_one_instant_are_equal(text, system):
    assert Epoch.parse(text, system) == Epoch.parse("2021-02-01T00:00:00Z")


@pytest.mark.parametrize(
    ("text", "system", "cause"),
    [
        ("tomorrow", "UTC", "not an epoch"),
        ("01/02/2021", "UTC", "not an epoch"),
        ("2021-02-29", "UTC", "no real date"),
        ("2021-366", "UTC", "no real date"),
        ("2021-000", "UTC", "no real date"),
        ("2021-01-01T24:00:00", "UTC", "no real date"),
        ("2020-12-31T23:59:60", "UTC", "no leap second"),
        ("2016-12-31T23:58:60", "UTC", "no leap second"),
        ("2016-12-31T23:59:61", "UTC", "no leap second"),
        ("2016-12-31T23:59:60", "TAI", "no leap second"),
        ("2021-01-01", "GMST", "GMST"),
    ],
)
def test_bad_epochs_are_refused(text, system, cause):
    with pytest.raises(InputError, match=cause):
        Epoch.parse(text, system)


def test_a_leap_second_is_counted_and_named():
    before = Epoch.parse("2016-12-31T23:59:59.5")
    assert Epoch.parse("2017-01-01T00:00:00.5") - before == 2
    assert (before + 1).iso(1) == "2016-12-31T23:59:60.5"
    assert Epoch.parse("2017-01-01T00:59:60.5+01:00") == before + 1
    assert (before + 1.4999999).iso() == "2017-01-01T00:00:00.000000"
    assert (before - 0.25).iso(0) == "2016-12-31T23:59:59"


def test_terrestrial_time_agrees_with_erfa_and_text_reads_back():
    rng = np.random.default_rng(0)
    for offset_s in rng.uniform(0, 50 * 365 * 86400, 50):
        epoch = Epoch.parse("1972-01-01") + offset_s
        text = epoch.iso(9)
        fields = [int(field) for field in text[:16].replace("T", "-").replace(":", "-").split("-")]
        expected = erfa.taitt(*erfa.utctai(*erfa.dtf2d("UTC", *fields, float(text[17:]))))
        assert abs(np.subtract(epoch.tt_jd(), expected).sum()) * 86400 < NANOSECOND
        assert Epoch.parse(text) == epoch == Epoch.from_utc_jd(*epoch.utc_jd())


def test_utc_dates_step_over_a_leap_second():
    midnight, fraction = Epoch.parse("2016-12-31T23:59:00").utc_jd(np.array([0.0, 59.0, 62.0, 121.0]))
    clock_s = ((midnight - 2457754.5) + fraction) * 86400
    assert clock_s == pytest.approx([-60, -1, 1, 60], abs=NANOSECOND)


def test_epochs_sort_hash_and_pickle():
    epoch = Epoch.parse("2021-01-01")
    assert epoch < epoch + 1e-8
    assert len({epoch, pickle.loads(pickle.dumps(epoch)), epoch + 0.1 - 0.1}) == 1


@pytest.mark.parametrize("day", ["1985-10-03", "2025-01-03", "2025-03-04", "2040-04-04"])
def test_tdb_follows_the_short_series_of_usno_circular_179(day):
    """Kaplan (2005), equation 2.6, which is good to 10 microseconds."""
    tt = Epoch.parse(day, "TT")
    centuries = (sum(tt.tt_jd()) - 2451545.0) / 36525
    sizes_s = np.array([1657, 22, 14, 5, 5, 2, 10 * centuries]) * 1e-6
    rates = np.array([628.3076, 575.3385, 1256.6152, 606.9777, 52.9691, 21.3299, 628.3076])
    phases = np.array([6.2401, 4.2970, 6.1969, 4.0212, 0.4444, 5.5431, 4.2490])
    assert tt - Epoch.parse(day, "TDB") == pytest.approx(
        sizes_s @ np.sin(rates * centuries + phases), abs=1e-5
    )
