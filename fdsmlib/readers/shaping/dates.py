"""Read dates and times as people spell them, for the conditions of ``--where`` and for columns of times.

A date is a span of time: 2011-03 is a whole month, and 2011-03-04 a whole day. Moments are counted in
microseconds from 1970, on the clock in which they were written.

``pandas.to_datetime`` would not do. It knows only English months, takes 10:30 for a date, and needs about 40
times as long for dates that are not ISO 8601.
"""

from __future__ import annotations

import re
import unicodedata
from calendar import monthrange
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.readers.buffers import from_indices, to_mask, to_numpy
from fdsmlib.readers.faults import shown

SECOND = 10**6
DAY = 86_400 * SECOND
_MONTHS = (
    "january januar janner janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_FILLER = re.compile(
    r"st|nd|rd|th|er|of|de|del|the|[年月日]|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
)
# Twitter and C's asctime write the year after the time.
_DAY_AND_TIME = (
    r"\A(?P<day>.*?)(?:(?:t|,? +(?:at )?)(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d(?:\.\d+)?))? ?(?:(?P<half>[ap])\.?m\.?)? ?"
    r"(?P<zone>z|utc|gmt|(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?(?P<year> \d{4})?)?\z"
)
_NUMERIC_DAY = re.compile(r"(\d\d?) ?([-/. ]) ?(\d\d?) ?\2 ?(?:\d\d|\d{4})\.?")
_LONGEST_DAY = 40


@dataclass(frozen=True)
class Spans:
    """The first and the last microsecond of some dates. Both are meaningless where ``is_date`` is false."""

    first: np.ndarray
    last: np.ndarray
    is_date: np.ndarray


class WrittenDates:
    """Texts that may be dates. Times are parsed by Arrow, and only the distinct days in Python."""

    def __init__(self, texts: pa.Array) -> None:
        found = pc.extract_regex(pc.utf8_lower(pc.utf8_trim_whitespace(texts)), f"(?s){_DAY_AND_TIME}")
        self._parts = dict(zip((field.name for field in found.type), found.flatten(), strict=True))
        days = self._parts["day"]
        if self._has("year").any():
            days = pc.binary_join_element_wise(days, self._parts["year"], "")
        encoded = days.dictionary_encode()
        self._codes, self._days = from_indices(encoded.indices), encoded.dictionary.to_pylist()

    @property
    def has_zone(self) -> bool:
        return bool(self._has("zone").any())

    def orders(self) -> tuple[bool, ...]:
        """Return the values that ``day_first`` can have, judging by dates such as 13/01/2020.

        The result is empty if no date is written in that way. Points, as in 01.02.2020, mean day first.
        """
        found = [match for day in self._days if (match := _NUMERIC_DAY.fullmatch(day))]
        if not found:
            return ()
        days_lead = sum(int(match[1]) > 12 or (match[2] == "." and int(match[3]) <= 12) for match in found)
        months_lead = sum(int(match[3]) > 12 for match in found)
        return (True, False) if days_lead == months_lead else (days_lead > months_lead,)

    def readings(self, day_first: bool | None, in_utc: bool) -> dict[bool, Spans]:
        """Return the spans for the order of day and month that is given, or else for each possible one."""
        orders = self.orders() if day_first is None else (day_first,)
        return {first: self.spans(first, in_utc) for first in orders or (True,)}

    def spans(self, day_first: bool, in_utc: bool = False) -> Spans:
        """Return the span of each text. A time's zone is ignored unless ``in_utc`` is set."""
        days = np.array([_days_of(day, day_first) or (0, 0) for day in self._days], np.int64).reshape(-1, 2)
        first_day, count = days[self._codes].T
        hour, has_time = self._number("hour"), self._has("hour")
        is_afternoon = to_mask(pc.starts_with(self._parts["half"], "p"))
        hour = np.where(self._has("half"), hour % 12 + 12 * is_afternoon, hour)
        minutes = 60 * hour + self._number("minute")
        if in_utc:
            sign = np.where(to_mask(pc.starts_with(self._parts["sign"], "-")), -1, 1)
            minutes -= sign * (60 * self._number("zone_hour") + self._number("zone_minute"))
        first = first_day * DAY + np.rint((60 * minutes + self._number("second")) * SECOND).astype(np.int64)
        return Spans(first, np.where(has_time, first, first + count * DAY - 1), count > 0)

    def _has(self, part: str) -> np.ndarray:
        return to_numpy(pc.binary_length(self._parts[part]), np.int32) > 0

    def _number(self, part: str) -> np.ndarray:
        return to_numpy(pc.utf8_lpad(self._parts[part], 1, "0"), np.float64)


def on_clock(moments: pa.Array, zone: str | None) -> np.ndarray:
    """Return timestamps in microseconds on the clock of a zone, or as they are stored if there is none."""
    # Arrow knows neither Java's GMT+8 nor, in its older versions, +08:00.
    offset = re.fullmatch(r"(?:GMT|UTC)?([+-])(\d\d?):?(\d\d)?", zone or "")
    if zone and not offset:
        moments = pc.local_timestamp(moments.cast(pa.timestamp(moments.type.unit, zone)))
    micros = to_numpy(
        moments.cast(pa.timestamp("us", moments.type.tz), safe=False).cast(pa.int64()), np.int64
    )
    minutes = 60 * int(offset[1] + offset[2]) + int(offset[1] + (offset[3] or "0")) if offset else 0
    return micros + minutes * 60 * SECOND


def in_words(moment: int) -> str:
    """Write the day of a moment so that nobody can take the month for the day.

    >>> in_words(31 * DAY)
    '1 February 1970'
    """
    day = date.fromordinal(date(1970, 1, 1).toordinal() + moment // DAY)
    return f"{day.day} {_MONTHS[day.month - 1].split()[0].title()} {day.year}"


def ambiguous_order(text: str, readings: Iterable[Spans], at: int) -> str:
    """Return the end of a message on the date at this place, which the ``readings`` disagree on."""
    days = " or ".join(in_words(int(spans.first[at])) for spans in readings if spans.is_date[at])
    return (
        f"the day and the month are ambiguous, since {shown(text)} may be {days}. Pass --day-first or "
        "--no-day-first."
    )


def _days_of(text: str, day_first: bool) -> tuple[int, int] | None:
    """Return the first day of a date, counted from 1970, and how many days it spans, or else None."""
    if len(text) > _LONGEST_DAY or not re.fullmatch(r"\w[\w ,./'-]*", text):
        return None
    try:
        year, month, day = _fields(text, day_first)
        first = date(year, month or 1, day or 1)
    except (ValueError, OverflowError):
        return None
    if day is not None:
        count = 1
    else:
        count = monthrange(year, month)[1] if month else (date(year, 12, 31) - first).days + 1
    return None if 0 in (month, day) else ((first - date(1970, 1, 1)).days, count)


def _fields(text: str, day_first: bool) -> tuple[int, int | None, int | None]:
    """Return the year, the month and the day, as far as the text has them, or raise ValueError."""
    plain = "".join(sign for sign in unicodedata.normalize("NFD", text) if not unicodedata.combining(sign))
    numbers = re.findall("[0-9]+", plain)
    words = [word for word in re.findall(r"[^\W\d_]+", plain) if not _FILLER.fullmatch(word)]
    if words:
        (word,) = words
        (month,) = (at for at, names in enumerate(_MONTHS, 1) if len(word) > 2 and f" {word}" in f" {names}")
        if len(numbers) == 1 and len(numbers[0]) == 4:
            return int(numbers[0]), month, None
        day, year = numbers[::-1] if numbers and len(numbers[0]) == 4 else numbers
        return _year(year), month, int(day)
    if len(numbers) == 1 and len(plain) == 8:
        numbers = [plain[:4], plain[4:6], plain[6:]]
    if numbers and len(numbers[0]) == 4 and len(numbers) <= 3 and not re.fullmatch(r"\d+[.,]\d+", plain):
        rest = [*map(int, numbers[1:]), None, None]
        return int(numbers[0]), rest[0], rest[1]
    if re.fullmatch(r"\d\d?[-/]\d{4}", plain):
        return int(numbers[1]), int(numbers[0]), None
    if not _NUMERIC_DAY.fullmatch(plain):
        raise ValueError
    first, second = int(numbers[0]), int(numbers[1])
    return (_year(numbers[2]), second, first) if day_first else (_year(numbers[2]), first, second)


def _year(digits: str) -> int:
    """Two digits mean 1969 to 2068, as in POSIX."""
    if len(digits) not in (2, 4):
        raise ValueError
    return int(digits) if len(digits) == 4 else 1969 + (int(digits) - 69) % 100
