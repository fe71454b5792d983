"""Writes settings.md, commands.md and api.md from the code: python docs/generate.py"""

import inspect
import textwrap
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np

import pyslab
from pyslab._analysis.summary import COLUMNS
from pyslab._cli.main import cli
from pyslab._cli.starters import written
from pyslab._config import schema
from pyslab._formulas import syntax
from pyslab._formulas.law import MOST_NAMES, MOST_STATES
from pyslab._input.files import MAX_TABLE_BYTES
from pyslab._input.text import MAX_BYTES, MOST_DEPTH
from pyslab._input.units import MOST_DIGITS
from pyslab._physics.sections import MAX_BLOCKS
from pyslab._settings.changes import MOST_CHANGES
from pyslab._settings.section import note

MARK = "<!-- docs/generate.py writes the rest of this page. -->"


def settings() -> Iterator[str]:
    for section, model in schema.SECTIONS.items():
        selector, variants = schema.VARIANTS.get(section, ("", {"": model}))
        yield f"## {f'[{section}]' if section else 'Outside any table'}\n\n| Key | Default | Meaning |\n|---|---|---|"
        for name in dict.fromkeys(name for variant in variants.values() for name in variant._fields):
            fields = {label: cls._fields[name] for label, cls in variants.items() if name in cls._fields}
            first, *_ = fields.values()
            default = note(first, "rule") or f"`{written(first, first.default)}`"
            default += "".join(
                f"; {label}: `{written(field, field.default)}`"
                for label, field in fields.items()
                if field.default != first.default and name != selector
            )
            meaning = note(first, "doc")
            if typing.get_origin(first.type) is typing.Literal:
                meaning += " One of " + ", ".join(f"`{choice}`" for choice in typing.get_args(first.type)) + "."
            if name == selector:
                meaning += " One of " + ", ".join(f"`{label}`" for label in variants) + "."
            if (form := note(first, "form")) not in ("", "table", "formula", "place"):
                place = form.replace("ry", "rie").rstrip("s") + "s"
                meaning += (
                    f" See [{form}](#{form})." if form in ("changes", "places") else f" It can be a [{form}](#{place})."
                )
            if len(fields) < len(variants):
                meaning += " Only for " + ", ".join(f"`{label}`" for label in fields) + "."
            yield f"| `{name}` | {default} | {meaning} |"
        yield ""
    yield "## Limits\n\nMore is refused at once, before any memory is taken.\n\n| What | At most |\n|---|---|"
    yield f"| Blocks along x | {schema.MAX_NX:,} |\n| Blocks | {MAX_BLOCKS:,} |"
    yield f"| Cells along a side of a plane | {schema.MAX_SIDE:,} |"
    yield f"| Junctions on all blocks | {schema.MAX_JUNCTIONS:,} |\n| Time steps | {schema.MAX_STEPS:.0e} |"
    yield f"| Members of a study | {schema.MAX_MEMBERS:,} |"
    yield f"| States of a formula law; its parameters, terms and states | {MOST_STATES}; {MOST_NAMES} |"
    yield f"| Characters of a formula; its nesting | {syntax.MOST_CHARACTERS:,}; {syntax.MOST_NESTING} |"
    yield f"| Tables in `loading.changes` | {MOST_CHANGES} |"
    yield f"| Tables and lists within each other | {MOST_DEPTH} |\n| Digits of a whole number | {MOST_DIGITS} |"
    yield f"| Size of a configuration's file | {MAX_BYTES >> 20} MB |"
    yield f"| Size of a table's or a record's file, unpacked | {MAX_TABLE_BYTES >> 30} GB |"
    yield f"| Expected size of a result | {schema.MAX_FILE_BYTES / 1e12:g} TB |"


def commands() -> Iterator[str]:
    for name, command in cli.commands.items():
        words = [item.human_readable_name for item in command.params if isinstance(item, click.Argument)]
        yield f"## {name}\n\n`{' '.join(['pyslab', name, *words])}`\n\n{inspect.cleandoc(command.help or '')}\n"
        if options := [item for item in command.params if isinstance(item, click.Option)]:
            yield "| Option | Meaning |\n|---|---|"
        for option in options:
            value = f" {option.metavar}" if option.metavar else ""
            choices = f" One of {', '.join(option.type.choices)}." if isinstance(option.type, click.Choice) else ""
            flags = ", ".join(f"`{flag}{value}`" for flag in (*option.opts, *option.secondary_opts))
            yield f"| {flags} | {option.help or ''}{choices} |"
        yield ""


def call(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    bare = [item.replace(annotation=item.empty) for item in signature.parameters.values() if item.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def prose(item: Any) -> str:
    text, _, attributes = (inspect.getdoc(item) or "").partition("Attributes:\n")
    for line in textwrap.dedent(attributes).splitlines():
        name, _, meaning = line.partition(": ")
        text += f" {line.strip()}" if line.startswith(" ") else f"\n- `{name}`: {meaning}"
    return text.replace("\n\n\n", "\n\n")


def api() -> Iterator[str]:
    for module in (pyslab, pyslab.theory, pyslab.plots):
        yield f"## {module.__name__}\n" + ("" if module is pyslab else f"\n{prose(module)}\n")
        items = {name: getattr(module, name) for name in module.__all__}
        for name, item in sorted(items.items(), key=lambda pair: inspect.isclass(pair[1])):
            if inspect.isclass(item) and issubclass(item, Exception):
                yield f"### {name}\n\n{prose(item)}\n"
            elif callable(item):
                usage = "" if inspect.isclass(item) and item is not pyslab.Simulation else f"`{call(name, item)}`\n\n"
                yield f"### {name}\n\n{usage}{prose(item)}\n"
                members = {k: v for base in getattr(item, "__mro__", ()) for k, v in vars(base).items()}
                for key, member in members.items():
                    is_ours = not hasattr(np.ndarray, key) or not issubclass(item, np.ndarray)
                    if not key.startswith("_") and is_ours and (callable(member) or hasattr(member, "__get__")):
                        title = call(key, member) if callable(member) else key
                        yield f"- `{title}`: {' '.join(prose(member).split())}"
                yield ""
    yield "## The summary\n\nThese are the keys of `Result.summary`, and the last columns of `Study.table`."
    yield "The main event is the first of those that ruptured the most blocks."
    yield "\n| Column | Unit | Meaning |\n|---|---|---|"
    yield from (f"| `{name}` | {unit} | {meaning} |" for name, (_, unit, meaning) in COLUMNS.items())


def pages() -> dict[Path, str]:
    """Each page as it should be."""
    texts = {}
    for write in (settings, commands, api):
        path = Path(__file__).with_name(f"{write.__name__}.md")
        text = path.read_text(encoding="utf-8").partition(MARK)[0] + MARK + "\n\n" + "\n".join(write()) + "\n"
        texts[path] = text.replace("\n\n\n", "\n\n")
    return texts


if __name__ == "__main__":
    for page, contents in pages().items():
        page.write_text(contents, encoding="utf-8")
