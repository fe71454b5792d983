"""A formula in place of a function, as for a profile or a history."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pyslab._formulas.graph import Graph
from pyslab._formulas.syntax import FormulaError, check_names, parse
from pyslab._types import Array


def formula_in(table: Mapping[Any, Any], variables: str) -> str | None:
    """The formula of a table such as `{ formula = "2*x" }`, if it is one. Raises ValueError with the cause."""
    text = next((str(value) for key, value in table.items() if str(key).strip().lower() == "formula"), None)
    if text is not None:
        function_of(text, variables)
    return text


def function_of(text: str, variables: str) -> Callable[..., Array]:
    """Each letter of `variables` names an argument. It raises ValueError too, where its value is not finite."""
    graph = Graph()
    try:
        check_names(tree := parse(text), variables)
        root = graph.read(tree, {name: graph.name(name) for name in variables})
    except FormulaError as error:
        raise ValueError(f"has a formula that {error.told(text)}") from None

    def function(*arguments: Any) -> Array:
        values, *places = np.broadcast_arrays(
            *graph.evaluate([root], dict(zip(variables, arguments, strict=True))), *arguments
        )
        if not np.isfinite(values).all():
            at = (
                f"{name} = {place[~np.isfinite(values)].flat[0]:g}"
                for name, place in zip(variables, places, strict=True)
            )
            raise ValueError(f"has a formula that is not finite at {', '.join(at)}")
        return np.array(values)

    return function
