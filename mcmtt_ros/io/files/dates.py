"""Unix times, as people read and write them. A time zone of None is this host's."""

import re
from datetime import datetime, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from mcmtt_ros.errors import InputError

# The years 1980 and 3000. Earlier times are those of a simulation, or of a clock that was never set.
EARLIEST, LATEST = 315_532_800.0, 32_503_680_000.0


def is_date(seconds: float) -> bool:
    return EARLIEST <= seconds < LATEST


def as_iso(seconds: float, zone: tzinfo | None = None, precision: str = "milliseconds") -> str:
    return datetime.fromtimestamp(round(seconds, 3), zone).astimezone(zone).isoformat(timespec=precision)


def parse_date(name: str, text: str) -> datetime:
    """From ISO 8601. It has a time zone only if the text has an offset."""
    # Python 3.10 reads neither Z, nor an offset without its colon, nor a fraction of any length.
    plain = re.sub(r"[Zz]$", "+00:00", text.strip())
    plain = re.sub(r"(:\d\d)[.,](\d+)", lambda found: f"{found[1]}.{found[2][:6]:0<6}", plain)
    plain = re.sub(r"(:[\d.]+) ?([+-]\d\d):?(\d\d)?$", lambda f: f"{f[1]}{f[2]}:{f[3] or '00'}", plain)
    try:
        date = datetime.fromisoformat(plain)
    except ValueError:
        raise InputError(f"{name}: {text[:40]!r} is not a date like 2026-10-25T08:30:00+01:00") from None
    if not 1980 < date.year < 2999:
        raise InputError(f"{name}: the year {date.year} is not from 1981 to 2998")
    return date


def parse_zone(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"unknown time zone {name[:40]!r}; give one like Europe/Berlin, or install tzdata"
        ) from None
