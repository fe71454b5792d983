"""Type names that the whole package shares."""

import os
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: A number in SI units, text with a unit, or a value from NumPy, pandas, xarray, pint or datetime.
Quantity: TypeAlias = Any
PathLike: TypeAlias = str | os.PathLike[str]

#: Arrays by dataset name. Those of one table share their first axis, along which it grows.
Rows: TypeAlias = dict[str, Array]
