"""A hook for MkDocs. It turns equations into MathML, which browsers draw without a script or a network."""

import html
import re
from typing import Any

from latex2mathml.converter import convert


def on_page_content(page_html: str, **_: Any) -> str:
    def drawn(match: re.Match[str]) -> str:
        formula = convert(html.unescape(match[2]), display="block" if match[1] == "div" else "inline")
        if "\\" in formula:
            raise ValueError(f"This equation has a command that cannot be drawn: {match[2]}")
        return f'<{match[1]} class="equation">{formula}</{match[1]}>'

    return re.sub(r'(?s)<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', drawn, page_html)
