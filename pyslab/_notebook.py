"""Small tables for notebooks."""

import html
from collections.abc import Sequence
from typing import Any


def to_html(caption: str, header: Sequence[str], rows: Sequence[Sequence[Any]], most: int = 12) -> str:
    """A table of the first rows, which says how many more there are."""

    def line(tag: str, cells: Sequence[Any]) -> str:
        texts = (f"{cell:.5g}" if isinstance(cell, float) else str(cell)[:60] for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts) + "</tr>"

    more = f"<p>and {len(rows) - most} more</p>" if len(rows) > most else ""
    body = "".join(line("td", row) for row in rows[:most])
    return f"<table><caption>{html.escape(caption.strip('<>'))}</caption>{line('th', header)}{body}</table>{more}"
