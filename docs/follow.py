"""Does what a page of the manual tells its reader to, in the present folder: python docs/follow.py PAGE

A block with a title is saved under that name. One in `sh` or `python` is run. The others are only shown.
"""

import re
import subprocess
import sys
from pathlib import Path

RUNNERS = {"sh": ["bash", "-euc"], "python": [sys.executable, "-c"]}


def follow(page: Path) -> None:
    blocks = re.findall(r'(?ms)^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', page.read_text(encoding="utf-8"))
    for language, title, text in blocks:
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language in RUNNERS:
            subprocess.run([*RUNNERS[language], text], check=True, timeout=600)


if __name__ == "__main__":
    follow(Path(sys.argv[1]))
