"""Two elastic plates: against the mirror image, the rigid track and fixed stepping."""

import meshio
import numpy as np
import pytest
from support import LAWS, assert_same_run, combination, command

import pyslab
from pyslab import ConfigError, PyslabWarning, load_config, plots
from pyslab._model.engine import Engine

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(does not resolve|unfinished|absorbing|nucleated nothing|lies in no event):pyslab.PyslabWarning"
)

LIKE, ADAPTIVE = {"base.kind": "elastic"}, {"numerics.stepping": "adaptive"}
UNLIKE = LIKE | {"base.youngs_modulus": 6e9, "base.height": 0.01, "friction.normal_memory_slip": 1e-7}
MEMORY = {"friction.normal_memory_slip": 1e-7, "friction.normal_memory_time": 1e-4}
LIFTING = {"loading.drive_height": 0.0125, "loading.normal_force": 150, "friction.normal_memory_time": 1e-6}
SLOW = {"loading.drive_speed": "1 mm/s", "experiment.duration": 0.08, "slider.damping": 3.0}


def plates(law, kind, **more):
    overhang = {"base.overhang": 0.005} if kind != "fault" else {}
    return load_config(combination(law, kind) | UNLIKE | overhang, more)


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("changes", [{}, ADAPTIVE], ids=["fixed", "adaptive"])
def test_base_like_the_slider_is_its_mirror_image(law, changes):
    mirror, two = (pyslab.run(combination(law, "fault") | changes | base) for base in ({}, LIKE))
    assert mirror.events
    for name in ("slip", "shear_force", "normal_force", "slip_speed"):
        assert np.abs(getattr(two, name) - getattr(mirror, name)).max() < 1e-9 * np.abs(getattr(mirror, name)).max()
    assert two.energy() == pytest.approx(mirror.energy(), rel=1e-8)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("changes", [{}, ADAPTIVE], ids=["fixed", "adaptive"])
@pytest.mark.crossed
def test_very_stiff_and_dense_base_is_the_rigid_track(law, changes):
    settings = combination(law, "driven") | changes | {"loading.foundation_modulus": 7e6, "numerics.time_step": 1e-7}
    stiff = LIKE | {"base.youngs_modulus": 3e13, "base.density": 1.2e7, "friction.normal_memory_time": 1e-12}
    track, base = (pyslab.run(settings | more).events[0] for more in ({}, stiff))
    assert (base.start, base.start_force) == pytest.approx((track.start, track.start_force), rel=0.01)


@pytest.mark.parametrize("kind", ["driven", "prepared", "fault"])
def test_tuned_plates_move_as_plain_ones(kind):
    config = plates("slip-weakening", kind)
    parts = Engine(config).state.parts() | {"body/velocity": np.random.default_rng(1).normal(0, 0.05, (6, 13, 2))}
    parts = {name: part for name, part in parts.items() if "still" not in name}
    tuned, plain = Engine(config, parts), Engine(config, parts)
    plain.setup = plain.setup._replace(body="plain_slab")
    for engine in (tuned, plain):
        engine.run_to(100)
    for ours, theirs in zip(tuned.motion(base=True), plain.motion(base=True), strict=True):
        assert np.abs(ours - theirs).max() < 1e-7 * np.abs(theirs).max()


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("kind", ["driven", "prepared", "fault"])
@pytest.mark.parametrize(
    "changes", [{}, ADAPTIVE, {"loading.foundation_modulus": 2e7}], ids=["hard", "adaptive", "soft"]
)
@pytest.mark.crossed
def test_plates_continue_bit_for_bit_and_keep_their_energy(law, kind, changes):
    config = plates(law, kind, **changes)
    whole = pyslab.run(config)
    assert whole.events
    assert whole.normal_force[0].sum() == pytest.approx(config.loading.normal_force)
    pyslab.run(load_config(config, {"experiment.duration": whole.end_time * 0.6}), "run.h5")
    assert_same_run(pyslab.run(config, "run.h5"), whole)
    budget = whole.energy()
    limit = 1e-2 if changes is ADAPTIVE else 1e-3
    assert abs(sum(budget.values()) - 2 * budget["work"]) < limit * max(map(abs, budget.values()))


@pytest.mark.parametrize("law", LAWS[3:])
@pytest.mark.parametrize(
    "changes",
    [{}, MEMORY, {"loading.foundation_modulus": 2e7}, {"loading.drive": "top"}, LIFTING],
    ids=["hard", "memory", "soft", "plate", "lifting"],
)
@pytest.mark.crossed
def test_slow_time_has_the_first_event_of_fixed_stepping(law, changes):
    fixed, slow = (pyslab.run(plates(law, "driven", **SLOW | changes | stepping)) for stepping in ({}, ADAPTIVE))
    ours, theirs = slow.events[0], fixed.events[0]
    assert (ours.start, ours.start_force) == pytest.approx((theirs.start, theirs.start_force), rel=0.002)
    time = ours.start / 2
    assert slow.simulation_at(time)._engine.is_slow
    points = [-0.004, 0.01, 0.02], [-0.002, -0.006, 0.004]
    ours, theirs = (result.gauges(*points, time, 1.1 * time, time / 500) for result in (slow, fixed))
    for name in ("ux", "uz", "sxx", "sxz"):
        assert np.abs(ours[name] - theirs[name]).mean() < 0.01 * np.abs(theirs[name]).max(), name


@pytest.mark.parametrize("changes", [{}, {"loading.foundation_modulus": 2e7}], ids=["hard", "soft"])
def test_prepared_plates_are_at_rest_in_slow_time_too(changes):
    config = plates("slip-weakening", "prepared", **changes, **{"experiment.trigger_length": 0})
    lattice, slow = (pyslab.Simulation(load_config(config, stepping)) for stepping in ({}, ADAPTIVE))
    start = lattice.base_displacement
    for simulation in (lattice, slow):
        simulation.advance(1e-4)
        assert np.abs(simulation.base_displacement - start).max() < 1e-6 * np.abs(start).max()
        assert simulation.shear_force / simulation.normal_force == pytest.approx(0.38, rel=1e-5)


def test_plates_part_under_tension_and_never_overlap():
    simulation = pyslab.Simulation(plates("slip-weakening", "driven", **SLOW | LIFTING))
    simulation.advance(0.06)
    gap = simulation.displacement[0, :, 1] - simulation.base_displacement[0, 2:-2, 1]
    assert gap.max() > 1e-8
    assert gap.min() > -1e-15
    assert np.all(simulation.normal_force[gap > 1e-15] == 0)


@pytest.mark.parametrize("stepping", ["fixed", "adaptive"])
@pytest.mark.parametrize(("name", "size"), [("slip", 2e-5), ("time", 0.02)])
def test_friction_follows_a_step_in_load_over_the_memory(stepping, name, size):
    settings = {"slider.body": "block", "friction.law": "slip-weakening", f"friction.normal_memory_{name}": size}
    settings |= {"experiment.start": "steady", "loading.drive_speed": "1 mm/s", "loading.drive_stiffness": 1e9}
    settings |= {"loading.normal_factor": [[0, 1], [0.01, 1], [0.01, 1.2]], "experiment.duration": 0.05}
    result = pyslab.run(settings | {"numerics.stepping": stepping})
    late, slip = result.time > 0.011, result.slip[:, 0]
    since = (result.time - 0.01 if name == "time" else slip - np.interp(0.01, result.time, slip))[late]
    assert result.friction[late] == pytest.approx(0.3 * (1.2 - 0.2 * np.exp(-since / size)) / 1.2, rel=1e-3)


def test_gauges_snapshots_export_and_animation_cover_both_slabs():
    result = pyslab.run(
        load_config(combination("slip-weakening", "fault") | LIKE, {"output.snapshot_interval": 3e-5}), "r.h5"
    )
    signals = result.gauges(0.01, [0.004, -0.004])
    for name, sign in (("ux", -1), ("uz", 1), ("sxx", -1), ("sxz", 1), ("vx", -1)):
        assert signals[name][:, 1] == pytest.approx(sign * signals[name][:, 0], abs=1e-9 * np.abs(signals[name]).max())
    assert result.snapshot(1, base=True)[0] == pytest.approx(result.snapshot(1)[0] * [-1, 1], abs=1e-15)
    command("export", "r.h5", "-o", "out")
    assert meshio.read("out/snapshot-000001.vtu").points[:, 1].min() == pytest.approx(-0.0125)
    plots.stress_animation(result, 0, frames=2).save("front.gif", writer="pillow")
    with pytest.raises(ConfigError, match="outside the base"):
        result.gauges(0.01, -0.02)


def test_base_takes_what_it_is_not_given_from_the_slider():
    with pytest.warns(PyslabWarning, match="normal_memory_slip"):
        config = load_config("tpv3", LIKE | {"base.density": 3000})
    assert (config.base.shear_wave_speed, config.base.height) == (3464, 37e3)
    with pytest.warns(PyslabWarning, match="normal_memory_slip"):
        assert load_config(config.to_dict() | {"slider.length": "90 km"}).base == config.base


def test_long_slip_gets_a_warning():
    with pytest.warns(PyslabWarning, match="a tenth of its length"):
        pyslab.run(
            plates(
                "slip-weakening",
                "driven",
                **ADAPTIVE,
                **{"experiment.start": "steady", "experiment.duration": 4, "loading.drive_speed": 1e-3},
            )
        )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"slider.elasticity": "bonds"}, "small strain"),
        ({"slider.body": "chain"}, "needs a slab"),
        ({"base.height": "31 mm"}, "base.height = 31 mm does not fit"),
        ({"base.overhang": "1 mm"}, "base.overhang = 1 mm does not fit"),
        ({"base.kind": "rigid", "base.height": "30 mm"}, "belongs to"),
        ({"experiment.kind": "fault", "base.overhang": "5 mm"}, "no meaning on a fault"),
        ({"base.youngs_modulus": 1e9, "base.shear_wave_speed": 900}, "two ways"),
    ],
)
def test_bad_base_is_refused(changes, cause):
    with pytest.raises(ConfigError, match=cause):
        load_config(LIKE | changes)


@pytest.mark.slow
def test_blocks_that_snap_through_after_a_hand_over_are_no_event():
    """The second event comes after 50.6 s. At the usual tolerance it scatters by 2 %, so the run lasts well beyond."""
    usual, fine = (
        pyslab.run(load_config("pmma-plates", {"experiment.duration": 52.5, "numerics.tolerance": tolerance})).events
        for tolerance in (1e-3, 1e-5)
    )
    assert len(usual) == len(fine) == 2
    assert usual[0].start == pytest.approx(fine[0].start, rel=0.002)
