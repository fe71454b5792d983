"""A fluid and heat as the kernel takes them; see fortran/interface/pores.f90."""

import math
from typing import Any

import numpy as np

from pyslab._config.config import Config
from pyslab._config.schema import MAX_STEPS
from pyslab._model.fields import Stations
from pyslab._physics.geometry import along, areas
from pyslab._state import Declared, columns, names, words
from pyslab._types import Array

#: The step in the logarithm of the heat's rates. The trapezoid rule is then good to 10⁻³.
_RATE_STEP = 1.2
#: The slowest mode decays by this share in the longest run, which lasts at most this many seconds.
_SLOWEST, _LONGEST = 1e-2, 1e13


def declared(config: Config) -> dict[str, Declared]:
    """Their part of the state."""
    count, found = config.slider.count, {}
    if config._has_pores:
        found["pores"] = Declared("interface", names("pores.cells"), (count,))
    if config._is_heated:
        found["heat_modes"] = Declared("interface", "heat_modes", (_heat_table(config).shape[1], count))
    return found


def lent(config: Config) -> dict[str, Any]:
    """What the kernel needs besides."""
    if not config._has_pores:
        return {}
    fluid, slider, well = config.fluid, config.slider, _well(config)
    held = int(well.argmax()) + 1 if fluid.injection_pressure else 0
    given = {
        "area": slider.length * slider.width,
        "tolerance": config.numerics.tolerance,
        "resistance": config.friction.resistance(config) / slider.block_area,
        "held": held,
        "has_well": bool(fluid.injection),
        "dilates": bool(np.any(fluid.dilatancy)),
    }
    found = {"fluids": words("fluids", given)} | ({"heat_table": _heat_table(config)} if config._is_heated else {})
    if fluid.is_active:
        found["flow_table"] = _flow_table(config, well)
        found["flow_table"][:, held - 1] *= not held
        found["flow_table"][names("flow.cells").index("well")] *= not held
    return found


def _well(config: Config) -> Array:
    """Each cell's share of it."""
    if config.fluid.well == () or config.slider.count == 1:
        return np.ones(config.slider.count)
    place = Stations(config, np.array([config.fluid.well]))
    return np.bincount(place.cells, place.weights.ravel(), config.slider.count)


def _flow_table(config: Config, well: Array) -> Array:
    """Between two cells the conductivities, α·S, are in series."""
    fluid, slider = config.fluid, config.slider
    storage = along(config, fluid.storage)
    conductivity = (along(config, fluid.diffusivity) * storage).reshape(-1, slider.nx)
    table = {"drainage": 1 / (fluid.drainage_time or math.inf), "dilation": along(config, fluid.dilatancy) / storage}
    table["well"] = well / (storage * fluid.thickness * areas(config))
    for name, order in (("x", (0, 1)), ("y", (1, 0))):
        own = conductivity.transpose(order)
        faces = np.pad(2 * own[:, 1:] * own[:, :-1] / np.maximum(own[:, 1:] + own[:, :-1], 1e-300), ((0, 0), (1, 1)))
        shares = np.ones(own.shape[1])
        shares[[0, -1]] = slider.edge_share
        for side, part in (("before", faces[:, :-1]), ("after", faces[:, 1:])):
            table[f"{side}_{name}"] = (part / shares).transpose(order).ravel() / (storage * slider.spacing**2)
    return columns(names("flow.cells"), table, slider.count)


def _heat_table(config: Config) -> Array:
    """The warming by a pulse is 1/√(2π(h² + 2αt)): an integral over the wavenumber k of modes with the rate αk²."""
    heat = config.heat
    thermal, hydraulic = (max(value, 1e-40) for value in (heat.thermal_diffusivity, heat.hydraulic_diffusivity))
    hydraulic *= 1 + 2e-5 * (abs(hydraulic / thermal - 1) < 1e-5)  # equal ones are a limit
    least = _SLOWEST / min(MAX_STEPS * config.numerics.time_step, _LONGEST)
    most = 20 * max(thermal, hydraulic * bool(heat.pressurisation)) / heat.shear_zone**2
    count = 2 * max(math.ceil((math.log(most / least) / _RATE_STEP + 1) / 2), 1)
    orders = np.arange(-200, count)
    rates = least * np.exp(_RATE_STEP * orders)

    def weights(diffusivity: float) -> Array:
        """Slower modes than the least count as that."""
        squared = rates / diffusivity
        each = _RATE_STEP / (2 * np.pi) * np.sqrt(squared) * np.exp(-squared * heat.shear_zone**2 / 2)
        return np.bincount(np.maximum(orders, 0), each) / heat.heat_capacity

    pressure = (hydraulic * weights(hydraulic) - thermal * weights(thermal)) / (hydraulic - thermal)
    table = {"rate": rates[-count:], "to_temperature": weights(thermal), "to_pressure": heat.pressurisation * pressure}
    return columns(names("heat.modes"), {name: row * (np.abs(row) > 1e-60) for name, row in table.items()}, count)
