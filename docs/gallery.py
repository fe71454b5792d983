"""Writes gallery.md, and runs each preset that has no picture yet: python docs/gallery.py [FOLDER OF RESULTS]"""

import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

from pyslab._config.load import PRESETS, preset_names

HERE = Path(__file__).parent
INTRODUCTION = """# Presets

A preset is a ready-made configuration. Each runs with the command beside it, and `pyslab plot NAME.h5` then draws
its picture. `pyslab init NAME` writes it out for you to change.

| Preset | Picture |
|---|---|"""

lines = [INTRODUCTION]
with tempfile.TemporaryDirectory() as scratch:
    for name in preset_names():
        result, picture = (
            Path(sys.argv[1] if len(sys.argv) > 1 else scratch, f"{name}.h5"),
            HERE / f"figures/gallery/{name}.png",
        )
        if not picture.exists():
            subprocess.run(["pyslab", "run", name, "-q", "-o", result], check=True)
            subprocess.run(["pyslab", "plot", result, "-o", picture], check=True)
            image = Image.open(picture).convert("RGB")
            image.thumbnail((900, 900))
            image.quantize(128).save(picture, optimize=True)
        about = (PRESETS / f"{name}.toml").read_text(encoding="utf-8").splitlines()[0][2:]
        lines.append(f"| {about}<br>`pyslab run {name}` | ![{name}](figures/gallery/{name}.png) |")
(HERE / "gallery.md").write_text("\n".join(lines) + "\n", encoding="utf-8")
