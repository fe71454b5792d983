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
        formula = re.sub("<mi>(ln|exp|log|min)</mi>", r'<mo lspace="0.15em" rspace="0.1em">\1</mo>', formula)
        formula = re.sub('<mo( stretchy="false")?>(&#x0002F;|&#x0007C;)</mo>', r"<mi>\2</mi>", formula)
        return f'<{match[1]} class="equation">{formula}</{match[1]}>'

    return re.sub(r'(?s)<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', drawn, page_html)
