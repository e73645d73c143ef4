"""Dates and times as people write them."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from ddds_cli.errors import Fatal

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
_ISO = re.compile(r"\d{4}-?\d\d-?\d\d[T ]\d\d:?\d\d(:?\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?", re.ASCII)
_TIMESTAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>\. ?|[-/ 年])"
    r"(?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?(?:\.?,? |[-/.月])(?P<c>\d{1,4})[.日]?"
    r"(?:(?:t|_|,? (?:at )?)(?P<hour>\d{1,2})[:.](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d(?:[.,]\d{1,12})?))?(?: ?(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?)?",
    re.ASCII,
)


@dataclass
class Timestamps:
    """Reads one table's timestamps. `day_first` is its date order, once that is known."""

    day_first: bool | None = None

    def learn(self, text: str) -> None:
        """Take the order from a date that can be read in only one way."""
        if self.day_first is None and (match := _match(text)) and _ends_with_year(match):
            first, second = int(match["a"]), int(match["b"])
            if min(first, second) <= 12 < max(first, second) <= 31:
                self.day_first = first > 12

    def read(self, text: str) -> datetime | None:
        """None if the text is no timestamp, or names a moment that no calendar has."""
        try:
            if _ISO.fullmatch(text) and text[11:13] != "24":
                return datetime.fromisoformat(text)
            if match := _match(text):
                self.learn(text)
                return self._midnight(match, text) + _time_of_day(match)
        except Fatal:
            raise
        except (ValueError, KeyError, OverflowError):
            pass
        return None

    def _midnight(self, match: re.Match[str], text: str) -> datetime:
        a, b, c = match["a"], match["b"], match["c"]
        if a.isalpha():
            year, month, day = c, a, b
        elif len(a) == 4:
            year, month, day = a, b, c
        elif b.isalpha() or self._is_day_first(match, text):
            year, month, day = c, b, a
        else:
            year, month, day = c, a, b
        if len(year) not in (2, 4):
            raise ValueError(year)
        century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000  # as POSIX has it
        month_number = _MONTH_NUMBERS[month] if month.isalpha() else int(month)
        return datetime(century + int(year), month_number, int(day), tzinfo=_zone(match))

    def _is_day_first(self, match: re.Match[str], text: str) -> bool:
        if self.day_first is not None:
            return self.day_first
        first, second = int(match["a"]), int(match["b"])
        # No country writes month.day.year with points.
        if first == second or match["mark"].startswith(".") or max(first, second) > 12:
            return True
        raise Fatal(
            f"In `{text}`, the day could be {first} or {second}.",
            "Add `data: {date_order: day_first}`, or `month_first`, to the study.",
        )


def _match(text: str) -> re.Match[str] | None:
    return _TIMESTAMP.fullmatch(" ".join(unicodedata.normalize("NFKC", text).lower().split()))


def _ends_with_year(match: re.Match[str]) -> bool:
    return match["a"].isdigit() and len(match["a"]) <= 2 and match["b"].isdigit()


def _time_of_day(match: re.Match[str]) -> timedelta:
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 60 or (hour, minute, second) > (24, 0, 0):
        raise ValueError(match[0])
    if match["half"]:
        if hour > 12:
            raise ValueError(match[0])
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _zone(match: re.Match[str]) -> tzinfo | None:
    if match["sign"]:
        offset = timedelta(hours=int(match["hours"]), minutes=int(match["minutes"] or 0))
        return timezone(-offset if match["sign"] == "-" else offset)
    return UTC if match["utc"] else None
