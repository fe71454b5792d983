"""The manual is true, and the code keeps its shape."""

import ast
import functools
import graphlib
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from support import OPEN_MPI, ROOT

import pyslab

#: A module may import from its own layer and from those before it.
LAYERS = [
    *("_errors", "_types", "_version", "_locks", "_streams", "_notebook", "_pauses", "_room", "_state"),
    *(
        "_input",
        "_formulas",
        "_settings",
        "_physics",
        "_config",
        "theory",
        "_model",
        "_analysis",
        "_storage",
        "_results",
    ),
    *("_running", "_ensemble", "_records", "_fitting", "plots", "_checks", "_report", "_cli", "__main__"),
]


@functools.cache
def imports(path):
    nodes = [node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.Import | ast.ImportFrom)]
    return [f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".") for node in nodes for alias in node.names]


def test_imports_run_one_way_and_each_library_has_one_door():
    doors = {"mpi4py": "world.py", "h5py": "hdf5", "pint": "units.py"}
    for path in (ROOT / "pyslab").rglob("*.py"):
        layer = path.relative_to(ROOT / "pyslab").parts[0].removesuffix(".py")
        for package, inner, *_ in ([*name.split("."), ""] for name in imports(path)):
            assert doors.get(package, path.name) in (path.name, path.parent.name)
            if package == "pyslab" and inner in LAYERS and layer != "__init__":
                assert LAYERS.index(inner) <= LAYERS.index(layer), f"{path} imports {inner}"


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside a function, or for the type checker alone, count too."""
    paths = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in (ROOT / "pyslab").rglob("*.py")}
    graph = {
        module: {part for name in imports(path) for part in (name, name.rpartition(".")[0]) if part in paths}
        for module, path in paths.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(paths)


def test_fortran_folders_use_only_those_before_them():
    order = ["core", "bodies", "elasticity", "laws", "interface", "observe", "solvers", "tasks.f90", "binding.f90"]
    sources = {path: path.read_text(encoding="utf-8") for path in (ROOT / "fortran").rglob("*.[fF]90")}
    ranks = {path: order.index(path.relative_to(ROOT / "fortran").parts[0]) for path in sources}
    homes = {re.search(r"(?m)^module (\w+)", text)[1]: path for path, text in sources.items()}
    for path, text in sources.items():
        assert all(
            ranks[homes[name]] <= ranks[path] for name in re.findall(r"(?m)^ +use (slab_(?!precise)\w+)", text)
        ), path


def test_items_of_the_paper_use_only_the_public_api():
    used = [name for path in (ROOT / "pyslab/_checks/paper/items").glob("*.py") for name in imports(path)]
    assert used
    assert not [name for name in used if re.match(r"pyslab\._(?!checks)", name)]


def test_public_objects_have_docstrings_and_reprs(driven, study_file):
    for module in (pyslab, pyslab.theory, pyslab.plots):
        assert all(getattr(module, name).__doc__ for name in module.__all__)
    shown = (driven, driven.config, driven.events[0], driven.simulation_at(0), pyslab.open_study(study_file))
    assert [repr(item).split()[0] for item in shown] == ["<Result:", "<Config:", "<Event", "<Simulation", "<Study"]


def test_generated_pages_are_current():
    for page, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert page.read_text(encoding="utf-8") == text, "run: python docs/generate.py"


def test_links_of_the_readme_lead_somewhere_and_to_every_page():
    """scripts/manual checks the links of the other pages."""
    targets = {ROOT / name for name in re.findall(r"\]\(([^)#:]+)[)#]", (ROOT / "README.md").read_text("utf-8"))}
    assert all(target.exists() for target in targets)
    assert set((ROOT / "docs").glob("*.md")) - targets == {ROOT / "docs/index.md"}


def blocks(page, language):
    return "\n".join(re.findall(rf"(?s)```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8")))


def run(*command):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | OPEN_MPI | {"PATH": path, "MPLBACKEND": "agg"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_example_runs(example):
    assert run(sys.executable, example)


def test_python_in_the_readme_and_the_file_format_page_runs():
    assert "fast" in run(sys.executable, "-c", blocks("README.md", "python"))
    assert list(Path().glob("*.png"))
    pyslab.run_study(pyslab.load_config("fast-front", {"sweep.repeats": 4}), "study.h5")
    assert run(sys.executable, "-c", blocks("docs/file-format.md", "python"))


@pytest.mark.slow
def test_examples_of_the_page_on_studies_run():
    """.ci/packaging follows the tutorials."""
    run(sys.executable, ROOT / "docs/follow.py", ROOT / "docs/studies.md")
    assert len(pyslab.open_study("edge.h5")) == 20


@pytest.mark.slow
def test_fit_of_arrival_times_recovers_its_settings():
    printed = run(sys.executable, ROOT / "docs/follow.py", ROOT / "docs/fitting.md")
    found = [float(value) for value in re.findall(r"': ([\d.e-]+)", printed)]
    assert found[:2] == pytest.approx([0.525, 0.4], rel=0.005)
