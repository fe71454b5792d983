"""Sphinx's settings for the manual. Equations become MathML, which browsers draw without a script or a network."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

PARTS = {
    "Tutorials": "the-paper your-own-sample a-fit earthquake-cycles own-law a-plane a-thrust an-injection",
    "How to": "choosing fitting studies convergence showing running clusters upgrading",
    "Reference": "model measurements stepping settings gallery commands api file-format architecture",
    "Evidence": "verification validation accuracy performance",
}

project = html_title = "pyslab"
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
html_theme = "furo"
html_static_path, html_css_files = ["manual.css"], ["manual.css"]
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = False
suppress_warnings = ["misc.highlighting_failure"]


def _draw(translator: Any, node: Any) -> None:
    tag = "div" if isinstance(node, nodes.math_block) else "span"
    formula = convert(node.astext(), display="block" if tag == "div" else "inline")
    if "\\" in formula:
        raise ValueError(f"This equation has a command that cannot be drawn: {node.astext()}")
    formula = re.sub("<mi>(ln|exp|log|min)</mi>", r'<mo lspace="0.15em" rspace="0.1em">\1</mo>', formula)
    formula = re.sub('<mo( stretchy="false")?>(&#x0002F;|&#x0007C;)</mo>', r"<mi>\2</mi>", formula)
    translator.body.append(f'<{tag} class="equation">{formula}</{tag}>')
    raise nodes.SkipNode


def _add_contents(app: Any, page: str, source: list[str]) -> None:
    """They are added here, so that the pages also read well as they are."""
    for caption, pages in PARTS.items() if page == "index" else ():
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", *pages.split(), "```", ""])


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_draw, None), (_draw, None))
    app.connect("source-read", _add_contents)
