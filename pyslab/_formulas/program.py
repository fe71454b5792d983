"""Turns a graph into the instructions of fortran/laws/formula.f90, each of which runs over a batch of cells."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from pyslab._formulas.graph import Graph, Node
from pyslab._formulas.syntax import FormulaError
from pyslab._state import names

MOST_INSTRUCTIONS, MOST_COLUMNS = 2000, 400
_CODES = {name.removeprefix("op_"): code for code, name in enumerate(names("formula.operations"), 1)}


class Program(NamedTuple):
    """An instruction is an operation, the column of its result, and up to three of its arguments."""

    stages: list[list[list[int]]]
    columns: int
    #: The nodes that never change. They are worked out beforehand, and `load` takes each by its place here.
    constants: list[int]


def compile_program(
    graph: Graph,
    inputs: Mapping[str, int],
    speeds: frozenset[str],
    friction: Mapping[int, int],
    rates: Mapping[int, int],
) -> Program:
    """`inputs` gives the column of each name that changes, and the last two the node for each column of results.

    There are three stages: the part of the friction that owes nothing to the `speeds`, the rest of it, and the rates.
    """
    steps, constants = list[Node](), list[int]()

    def level(uses: frozenset[str]) -> int:
        return 2 if uses & speeds else int(bool(uses & inputs.keys()))

    def lower(results: Mapping[int, int], splits: bool) -> list[list[int]]:
        made, stages, done = dict[Node, int](), dict[int, int](), dict[int, int]()

        def step(kind: str, *parts: int, value: int = 0, stage: int = 0) -> int:
            if (node := Node(kind, parts, value)) not in made:
                made[node], stages[len(steps)] = len(steps), max([stage, *(stages[part] for part in parts)])
                steps.append(node)
            return made[node]

        def of(node: int) -> int:
            if level(graph.uses[node]):
                return done[node]
            constants.extend({node} - set(constants))
            return step("load", value=constants.index(node) + 1)

        for node in (node for node in graph.needed(results.values()) if level(graph.uses[node])):
            kind, parts, value = graph.nodes[node]
            if kind == "name":
                done[node] = step("given", value=inputs[value], stage=int(value in speeds))
            elif kind == "product":
                levels = [[f for f in graph.factors(node) if level(graph.uses[f[0]]) == each] for each in range(3)]
                scale = graph.product(levels[0])
                factors = [(of(part), power) for part, power in (*levels[1], *levels[2])]
                done[node] = _multiplied(step, of(scale) if scale != graph.one or factors[0][1] < 0 else None, factors)
            else:
                done[node] = step(kind, *map(of, parts))
        for column, node in results.items():
            step("copy", of(node), value=column)
        return [[place for place in stages if stages[place] == stage or not splits] for stage in range(1 + splits)]

    stages = [*lower(friction, splits=True), *lower(rates, splits=False)]
    if len(steps) > MOST_INSTRUCTIONS:
        raise FormulaError(f"would take more than the limit of {MOST_INSTRUCTIONS:,} operations for each cell")
    return _with_columns(steps, stages, max([*inputs.values(), *friction, *rates]), constants)


def _multiplied(step: Callable[..., int], total: int | None, factors: list[tuple[int, int]]) -> int:
    for part, power in factors:
        raised = part
        for bit in f"{abs(power):b}"[1:]:
            raised = step("multiply", raised, raised)
            raised = step("multiply", raised, part) if bit == "1" else raised
        total = raised if total is None else step("multiply" if power > 0 else "divide", total, raised)
    assert total is not None
    return total


def _with_columns(steps: list[Node], stages: list[list[int]], used: int, constants: list[int]) -> Program:
    """A column is used again once its value is no longer needed. The second stage may be run several times."""
    columns, free, program = dict[int, int](), list[int](), []
    for stage, following in zip(stages, [stages[1], [], []], strict=True):
        last = {part: place for place in stage for part in steps[place].parts if part in stage}
        lasting, instructions = {part for place in following for part in steps[place].parts}, []
        for place in stage:
            kind, parts, value = steps[place]
            if kind in ("given", "copy"):
                columns[place] = value
            else:
                columns[place] = free.pop() if free else (used := used + 1)
            if kind != "given":
                arguments = [value] if kind == "load" else [columns[part] for part in parts]
                instructions.append([_CODES[kind], columns[place], *arguments, 1, 1][:5])
            spent = (part for part in dict.fromkeys(parts) if last.get(part) == place and part not in lasting)
            free += [columns[part] for part in spent if steps[part].kind != "given"]
        program.append(instructions)
    if used > MOST_COLUMNS:
        raise FormulaError(f"would hold more than the limit of {MOST_COLUMNS} values at once")
    return Program(program, used, constants)
