"""Made-up tables in CelesTrak's two formats, and the bundled table's weather for a span."""

from datetime import date, timedelta

from mfup_cli.dynamics.space_weather import SpaceWeather, days_needed, utc_mjd
from mfup_cli.formats.space_weather.installed import bundled_table, days_from

_HEADER = (
    "DATE,BSRN,ND,KP1,KP2,KP3,KP4,KP5,KP6,KP7,KP8,KP_SUM,AP1,AP2,AP3,AP4,AP5,AP6,AP7,AP8,AP_AVG,CP,C9,ISN,"
    "F10.7_OBS,F10.7_ADJ,F10.7_DATA_TYPE,F10.7_OBS_CENTER81,F10.7_OBS_LAST81,F10.7_ADJ_CENTER81,F10.7_ADJ_LAST81"
)


def rows(year=2030, f107=120.0):
    """(date, type, F10.7, its mean, eight ap): January observed, ten days predicted, then March and April."""
    days = [date(year, 1, 1) + timedelta(n) for n in range(41)]
    daily = [
        (day, "OBS" if day.month == 1 else "PRD", f107 + n, f107 + 10, [n + slot for slot in range(8)])
        for n, day in enumerate(days)
    ]
    return daily + [(date(year, month, 1), "PRM", f107 + 31 * month - 60, f107, None) for month in (3, 4)]


def as_csv(table):
    lines = [_HEADER]
    for day, kind, f107, mean, ap in table:
        magnetic = [*[10] * 8, 80, *ap, 7, 0.3, 1] if ap else [""] * 20
        lines.append(
            ",".join(map(str, [day, 2600, 1, *magnetic, 50, f107, 91.0, kind, mean, 92.0, 93.0, 94.0]))
        )
    return "\n".join(lines) + "\n"


def as_text(table):
    lines = ["DATATYPE CssiSpaceWeather", "VERSION 1.2", "# A comment"]
    for section, wanted in (("OBSERVED", "OBS"), ("DAILY_PREDICTED", "PRD"), ("MONTHLY_PREDICTED", "PRM")):
        lines.append(f"BEGIN {section}")
        for day, _, f107, mean, ap in (row for row in table if row[1] == wanted):
            magnetic = " 10" * 8 + "  80" + "".join(f"{x:4}" for x in ap) + "   7 0.3 1" if ap else " " * 70
            quality = " 0" if wanted == "OBS" else "  "
            lines.append(
                f"{day:%Y %m %d} 2600  1{magnetic}  50  91.0{quality}  93.0  94.0{f107:6}{mean:6}  92.0"
            )
        lines += [f"END {section}", ""]
    return "\n".join(lines)


def bundled_weather(epoch, duration_s):
    span = tuple(sorted((utc_mjd(epoch), utc_mjd(epoch, duration_s))))
    return SpaceWeather(days_from(days_needed(*span), bundled_table()), span)
