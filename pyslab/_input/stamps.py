"""Turns the dates and the times of day in a logger's rows into seconds."""

import datetime
import re

_DAY = 86400.0
#: A date that is not ISO's could be read in two ways, so only its time of day counts.
STAMP = re.compile(
    r"(?<![\d:])(?:(?:(?P<iso>\d{4}[-/]\d\d[-/]\d\d)|\d\d?[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d{2,4})[T_ ] ?)?"
    r"(?P<hours>\d{1,3}):(?P<minutes>\d\d):(?P<seconds>\d\d(?:(?:\.|(?P<comma>,))\d+)?)"
    r"(?: ?(?P<half>[AaPp][Mm]))?(?: ?(?:Z|UTC|(?P<zone>[-+]\d\d:?\d\d))(?![\d.]))?"
)
_WITH_POINTS = re.compile(STAMP.pattern.replace("|(?P<comma>,)", ""))


class Clock:
    """Counts from the first stamp that it is shown. A time of day that goes back by half a day has passed midnight."""

    def __init__(self, delimiter: str, decimal: str = ".") -> None:
        self._pattern, self._decimal = _WITH_POINTS if delimiter == "," else STAMP, decimal
        self._days: dict[str, int] = {}
        self._first: tuple[int, float] | None = None
        self._last, self._midnights = 0.0, 0

    def replace(self, text: str, by: str = "") -> str:
        """The text with a number in place of each stamp; or with `by`."""
        return self._pattern.sub(by or self._seconds, text)

    def _seconds(self, match: re.Match[str]) -> str:
        date, half, zone, hours = match["iso"], match["half"], match["zone"], int(match["hours"])
        hours = hours % 12 + 12 * (half.lower() == "pm") if half else hours
        seconds = 3600 * hours + 60 * int(match["minutes"]) + float(match["seconds"].replace(",", "."))
        if zone:
            seconds -= int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:]))
        if date and date not in self._days:
            try:
                self._days[date] = datetime.date.fromisoformat(date.replace("/", "-")).toordinal()
            except ValueError:
                return match[0]
        self._midnights += seconds < self._last - _DAY / 2
        self._last, day = seconds, self._days[date] if date else self._midnights
        self._first = self._first or (day, seconds)
        return f"{(day - self._first[0]) * _DAY + (seconds - self._first[1]):.9f}".replace(".", self._decimal)
