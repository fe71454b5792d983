"""A step of the whole model beside LAMMPS integrating the harmonic bonds alone, one core each."""

import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from timing import in_turns, stick_slip_step, wall

import pyslab
from pyslab._model.engine import Engine

#: In fortran/bonds.f90: 110 in a block's four bonds, 14 to sum them, and 8 in the update.
OPERATIONS_A_BLOCK = 132
LAMMPS_STEPS = 30_000


def start_lammps(config: pyslab.Config, velocity: Any, folder: Path) -> Any:
    """The bare lattice. Bonds never change, so there are no pair forces, and its lists are built once."""
    from lammps import lammps

    slider = config.slider
    nx, nz, spacing = slider.nx, slider.nz, slider.spacing
    atoms = [f"{j * nx + i + 1} 1 1 {i * spacing!r} {j * spacing!r} 0" for j in range(nz) for i in range(nx)]
    speeds = [f"{n} {vx!r} {vz!r} 0" for n, (vx, vz) in enumerate(velocity.reshape(-1, 2).tolist(), 1)]
    bonds = [
        f"{kind} {j * nx + i + 1} {(j + up) * nx + i + across + 1}"
        for j in range(nz)
        for i in range(nx)
        for across, up, kind in ((1, 0, 1), (0, 1, 1), (1, 1, 2), (-1, 1, 2))
        if 0 <= i + across < nx and j + up < nz
    ]
    head = f"slab\n\n{len(atoms)} atoms\n{len(bonds)} bonds\n1 atom types\n2 bond types"
    box = "-0.2 0.4 xlo xhi\n-0.2 0.3 ylo yhi\n-0.01 0.01 zlo zhi"
    parts = {"Masses": [f"1 {slider.block_mass!r}"], "Atoms": atoms, "Velocities": speeds}
    parts["Bonds"] = [f"{n} {bond}" for n, bond in enumerate(bonds, 1)]
    body = "".join(f"\n\n{title}\n\n" + "\n".join(lines) for title, lines in parts.items())
    (folder / "slab.data").write_text(f"{head}\n{box}{body}\n")
    instance = lammps(cmdargs=["-screen", "none", "-log", "none"])
    # LAMMPS's bond energy has no factor of a half.
    instance.commands_string(f"""
        units si
        dimension 2
        boundary f f p
        atom_style bond
        atom_modify map array sort 0 0
        read_data "{folder / "slab.data"}"
        bond_style harmonic
        bond_coeff 1 {slider.bond_stiffness / 2!r} {spacing!r}
        bond_coeff 2 {slider.bond_stiffness / 4!r} {spacing * 2**0.5!r}
        neighbor {spacing} nsq
        neigh_modify once yes
        fix move all nve
        timestep {config.numerics.time_step!r}
        run 0
    """)
    return instance


def disagreement(config: pyslab.Config, instance: Any, velocity: Any, steps: int) -> float:
    """Both integrate the free, undamped lattice. Returns the largest difference over the largest displacement."""
    engine = Engine(config, {})
    engine.setup = engine.setup.with_settings(damping=0.0, drive_stiffness=0.0)._replace(sites=0 * engine.setup.sites)
    engine.state.velocity[...] = velocity
    engine.run_to(steps)
    start = np.array(instance.gather_atoms("x", 1, 3))
    instance.command(f"run {steps}")
    theirs = (np.array(instance.gather_atoms("x", 1, 3)) - start).reshape(-1, 3)[:, :2]
    return float(np.abs(engine.state.displacement.reshape(-1, 2) - theirs).max() / np.abs(theirs).max())


def peak_rate(kernel: str, folder: Path) -> float:
    """Operations a second that this core can do with the kernel's vector width."""
    lanes = {"avx512": 8, "avx2": 4}.get(kernel, 2)
    flags = {8: ["-mavx512f", "-mprefer-vector-width=512"], 4: ["-mavx2", "-mfma"], 2: []}[lanes]
    source, program = Path(__file__).with_name("peak.F90"), folder / "peak"
    subprocess.run(["gfortran", "-O3", f"-DVECTOR_LANES={lanes}", *flags, source, "-o", program], check=True)
    return max(float(subprocess.check_output([program]).split()[0]) for _ in range(5))


def report(folder: Path) -> Iterator[str]:
    config = pyslab.load_config()
    velocity = np.random.default_rng(1).normal(0, 1, (config.slider.nz, config.slider.nx, 2))
    instance = start_lammps(config, velocity, folder)
    difference = disagreement(config, instance, velocity, 2000)
    yield f"On a free lattice, pyslab and LAMMPS {instance.version()} differ by {difference:.1e} of the displacement"
    if difference > 1e-7:
        raise SystemExit("They do not agree.")

    contenders = {law: stick_slip_step({"friction.law": law}) for law in ("junctions", "decaying", "single-spring")}
    contenders["LAMMPS"] = lambda: wall(lambda: instance.command(f"run {LAMMPS_STEPS} pre no post no")) / LAMMPS_STEPS
    seconds = in_turns(contenders)
    for name, step in seconds.items():
        yield f"{name}: {step * 1e6:.1f} µs a step, {seconds['LAMMPS'] / step:.1f} times LAMMPS's speed"
    rate = OPERATIONS_A_BLOCK * config.slider.nx * config.slider.nz / seconds["junctions"]
    peak = peak_rate(pyslab.run("fast-front").kernel, folder)
    yield f"Arithmetic: {rate / 1e9:.1f} of a peak {peak / 1e9:.1f} Gflop/s, or {rate / peak:.0%}"
