"""Writes the kernel's records as a Python module, during the build: read_records.py OUTPUT COMPILER SOURCE..."""

import re
import sys
from pathlib import Path


def main(output: str, compiler: str, *sources: str) -> None:
    types: dict[str, dict[str, str]] = {}
    names: dict[str, list[str]] = {}
    sizes: dict[str, int] = {}
    for source in map(Path, sources):
        text = re.sub(r"![<>].*", "", source.read_text(encoding="utf-8"))
        for name, body in re.findall(r"(?s)type :: (\w+)_t\s+sequence(.*?)end type", text):
            fields = re.findall(r"(real|integer)\(\w+\) :: (\w+)", body)
            types[name] = {field: "d" if kind == "real" else "q" for kind, field in fields}
        for name, body in re.findall(r"(?s)enum, bind\(c\) +! (\w+)(.*?)end enum", text):
            lists = re.findall(r"enumerator :: (.*)", body)
            names[f"{source.stem}.{name}"] = [item.split()[0] for line in lists for item in line.split(",")]
        sizes |= {f"{source.stem}.{name}": int(size) for name, size in re.findall(r":: (\w+) = (\d+) +! size", text)}
    text = f'"""Written by the build."""\n\nCOMPILER = {compiler!r}\nTYPES = {types!r}\nNAMES = {names!r}\n'
    Path(output).write_text(f"{text}SIZES = {sizes!r}\n", encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
