"""Copies single-precision modules into double precision, during the build: in_double.py OUTPUT SOURCE..."""

import re
import sys
from pathlib import Path

text = "".join(Path(source).read_text(encoding="utf-8") for source in sys.argv[2:])
for name in re.findall(r"(?m)^module slab_(\w+)", text):
    text = re.sub(rf"\bslab_{name}\b", f"slab_precise_{name}", text)
Path(sys.argv[1]).write_text(text.replace("wp => sp", "wp => dp"), encoding="utf-8")
