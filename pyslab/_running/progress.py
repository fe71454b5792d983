"""A bar with the time left on a terminal, and occasional plain lines in a log."""

import time
from typing import Self

from tqdm import tqdm

from pyslab._streams import progress_stream, remark

#: A log gets its first line after this many seconds, and then ever fewer, down to one in ten minutes.
_FIRST_LINE, _LONGEST_GAP = 2.0, 600.0


class Progress:
    """Reports the share of some work that is done, on standard error."""

    def __init__(self, enabled: bool, share: float = 0.0) -> None:
        self._enabled, self._first_share = enabled, share
        self._began = time.monotonic()
        self._next_line = _FIRST_LINE
        self._bar = None
        if enabled and (stream := progress_stream()).isatty():
            layout = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}, {remaining} left]"
            self._bar = tqdm(
                total=1.0,
                initial=share,
                file=stream,
                dynamic_ncols=True,
                bar_format=layout,
                smoothing=0.05,
                leave=False,
            )

    def update(self, share: float, text: str) -> None:
        """Say how far the work has come."""
        share, elapsed = min(share, 1.0), time.monotonic() - self._began
        if self._bar is not None:
            self._bar.set_description_str(text, refresh=False)
            self._bar.update(share - self._bar.n)
        elif self._enabled and elapsed >= self._next_line:
            self._next_line = elapsed + min(2 * elapsed, _LONGEST_GAP)
            gained = share - self._first_share
            left = f", about {tqdm.format_interval(elapsed * (1 - share) / gained)} left" if gained > 0 else ""
            remark(f"{share:4.0%}  {text}{left}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
