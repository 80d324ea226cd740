"""Dates, times and zones, each way."""

import datetime
import re
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

NAIVE_ZONE = "Etc/UTC"  # stands in R for a time without a zone
SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}
_MOST_SECONDS = 6e10  # from 1970, which keeps within the years that Python has
_POSIX_ZONE = re.compile(r"(?:[A-Za-z]{3,}|<[^>]+>)([+-]?)(\d\d?)(?::(\d\d))?")


def spans_of(seconds: np.ndarray) -> pd.TimedeltaIndex:
    """Infinite ones, and those too long for pandas, are missing."""
    is_held = np.abs(seconds) < 9e12
    ticks = np.round(np.where(is_held, seconds, 0) * 1e6).astype(np.int64).view("m8[us]")
    return pd.TimedeltaIndex(np.where(is_held, ticks, np.timedelta64("NaT", "us")))


def times_of(seconds: np.ndarray, zone: str) -> pd.DatetimeIndex:
    is_held = (seconds > -_MOST_SECONDS) & (seconds < 4 * _MOST_SECONDS)
    times = pd.Timestamp(0).as_unit("us") + spans_of(np.where(is_held, seconds, np.nan))
    return times if zone == NAIVE_ZONE else times.tz_localize("UTC").tz_convert(_zone_of(zone))


def _zone_of(name: str) -> datetime.tzinfo:
    """A zone that only R knows becomes UTC, which keeps each instant."""
    if not name.startswith("UTC"):
        try:
            return zoneinfo.ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            pass
    if not (match := _POSIX_ZONE.fullmatch(name)) or int(match[2]) > 22:
        return datetime.UTC
    # POSIX counts the hours west of Greenwich, so GMT-3 is three hours ahead.
    offset = datetime.timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return datetime.timezone(offset if match[1] == "-" else -offset)


def zone_name(zone: Any) -> str:
    """A name under which R shows the same clock time."""
    if zone is None:
        return NAIVE_ZONE
    file = str(getattr(zone, "_filename", "")).partition("zoneinfo/")[2]
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None) or file:
        return name
    if not (offset := zone.utcoffset(None)):
        return "UTC"
    hours, minutes = divmod(int(abs(offset).total_seconds()) // 60, 60)
    east, west = "+-" if offset.days == 0 else "-+"
    return f"<{east}{hours:02}{minutes:02}>{west}{hours:02}:{minutes:02}"
