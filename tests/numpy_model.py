"""The model in plain NumPy, straight from docs/model.md, as a check on the kernel.

It shares no code with the package, and takes none of the kernel's short cuts.
"""

import math
from types import SimpleNamespace

import numpy as np

WORD = 0xFFFFFFFF


def threefry(key, counter):
    """Threefry-2x32 with 20 rounds."""
    keys = [key[0], key[1], 0x1BD11BDA ^ key[0] ^ key[1]]
    a, b = (counter[0] + keys[0]) & WORD, (counter[1] + keys[1]) & WORD
    for turn in range(20):
        bits = (13, 15, 26, 6, 17, 29, 16, 24)[turn % 8]
        a = (a + b) & WORD
        b = ((b << bits | b >> (32 - bits)) & WORD) ^ a
        if turn % 4 == 3:
            group = turn // 4 + 1
            a, b = (a + keys[group % 3]) & WORD, (b + keys[(group + 1) % 3] + group) & WORD
    return a, b


def slipping_time(friction, seed, block, junction, breaks):
    key = threefry((seed & WORD, seed >> 32), (int(block), int(junction)))
    for attempt in range(1000):
        first, second = ((word + 0.5) / 2**32 for word in threefry(key, (int(breaks), attempt)))
        spread, gaussian = (
            friction.slipping_time_spread,
            math.sqrt(-2 * math.log(first)) * math.cos(2 * math.pi * second),
        )
        variance = math.log1p(spread**2)
        draw = {
            "normal": 1 + spread * gaussian,
            "uniform": 1 + spread * math.sqrt(12) * (first - 0.5),
            "exponential": -math.log(first),
            "log-normal": math.exp(math.sqrt(variance) * gaussian - variance / 2),
        }[friction.slipping_time_distribution]
        if draw > 0:
            return friction.slipping_time * draw
    raise AssertionError("no positive draw")


def bonds(nz, nx):
    """For each family: the slices of its two ends, its direction, and its stiffness over k."""
    for dz, dx, share in ((0, 1, 1.0), (1, 0, 1.0), (1, 1, 0.5), (1, -1, 0.5)):
        first = (slice(0, nz - dz), slice(max(-dx, 0), nx - max(dx, 0)))
        second = (slice(dz, nz), slice(max(dx, 0), nx - max(-dx, 0)))
        yield first, second, np.array([dx, dz]), share


def shares(count, edge):
    return np.r_[edge, np.ones(count - 2), edge]


def lattice_force(u, v, spacing, k, eta, linear=False, edge=1.0, dilatation=0.0):
    force, (nz, nx) = np.zeros_like(u), u.shape[:2]
    rising, falling = u[1:, 1:] - u[:-1, :-1], u[:-1, 1:] - u[1:, :-1]
    swelling = (rising[..., 0] + rising[..., 1] + falling[..., 0] - falling[..., 1])[..., None]
    for first, second, direction, share in bonds(nz, nx):
        r = spacing * direction + (u[second] - u[first])
        length = np.linalg.norm(r, axis=-1, keepdims=True)
        pull = share * k * (length - spacing * np.linalg.norm(direction)) * r / length
        if linear:
            pull = share * k * ((u[second] - u[first]) @ direction)[..., None] * direction / (direction @ direction)
        pull = pull + eta * (v[second] - v[first])
        if direction.all():
            pull += dilatation * swelling * direction
        else:
            pull *= shares(nz, edge)[:, None, None] if direction[0] else shares(nx, edge)[:, None]
        force[first] += pull
        force[second] -= pull
    return force


def elastic_energy(u, spacing, k):
    energy = 0.0
    for first, second, direction, share in bonds(*u.shape[:2]):
        length = np.linalg.norm(spacing * direction + u[second] - u[first], axis=-1)
        energy += share * k / 2 * np.sum((length - spacing * np.linalg.norm(direction)) ** 2)
    return energy


class Slab:
    """The blocks and their loading. It starts at t = 0 from a displacement and a velocity."""

    def __init__(self, config, displacement, velocity):
        slider, loading, self.kind = config.slider, config.loading, config.experiment.kind
        self.config, self.friction, self.dt = config, config.friction, config.numerics.time_step
        self.spacing = slider.length / (slider.nx - 1)
        self.k, self.edge, self.dilatation = 3 * slider.width * slider.youngs_modulus / 4, 1.0, 0.0
        if slider.elasticity == "continuum":
            nu, self.edge = slider.poissons_ratio, 0.5
            g = slider.youngs_modulus / (2 * (1 + nu))
            lam = 2 * g * nu / (1 - nu if slider.plane == "stress" else 1 - 2 * nu)
            self.k, self.dilatation = 2 * g * slider.width, (lam - g) * slider.width / 4
        self.across, up = shares(slider.nx, self.edge), shares(slider.nz, self.edge)
        cells = np.outer(up, self.across)[..., None]
        self.mass, self.area = (
            slider.mass * cells / cells.sum(),
            self.across / self.across.sum() * slider.length * slider.width,
        )
        self.load = loading.normal_force / self.across.sum()
        varies = isinstance(loading.normal_stress, tuple)
        self.loads = np.array(loading.normal_stress) * self.area if varies else self.load * self.across
        self.faces, self.drag = 1, np.zeros_like(displacement)
        if self.kind == "fault":
            rho = slider.mass / (slider.length * slider.height * slider.width)
            drags = np.sqrt(rho * np.array([lam + 2 * g, g])) * self.spacing * slider.width
            self.drag[:, [0, -1]] += up[:, None, None] * drags
            self.drag[-1] += self.across[:, None] * drags[::-1]
            self.faces = 2
        self.pad, self.stop = np.zeros(displacement.shape[:2]), self.pressure(0, loading.stopper_height)
        if loading.drive == "top":
            self.pad[-1] = self.across / self.across.sum()
        elif loading.drive_width:
            self.pad[:, 0] = self.pressure(*(loading.drive_height + side * loading.drive_width / 2 for side in (-1, 1)))
        elif self.kind != "fault":
            self.pad[round(loading.drive_height / self.spacing), 0] = 1
        self.u, self.v, self.steps = displacement.copy(), velocity.copy(), 0
        self.drive_origin = np.sum(self.pad * self.u[..., 0]) * (self.kind == "driven")
        self.stopper_origin, self.p = self.stop @ self.u[:, -1, 0], self.normal_force()
        self.seen = dict.fromkeys(["repins", "lift_offs", "landings", "reversals"], 0)

    def pressure(self, low, high):
        """An even pressure between two heights, shared out among the nearest blocks."""
        points = (low + (high - low) * (np.arange(6000) + 0.5) / 6000) / self.spacing
        return np.maximum(1 - np.abs(points - np.arange(self.config.slider.nz)[:, None]), 0).mean(axis=1)

    @property
    def time(self):
        return self.steps * self.dt

    def normal_force(self):
        if self.kind != "driven":
            return self.loads
        return self.config.loading.foundation_modulus * self.across * np.maximum(-self.u[0, :, 1], 0)

    def update_normal_force(self):
        before, self.p = self.p, self.normal_force()
        self.seen["lift_offs"] += np.sum((before > 0) & (self.p == 0))
        self.seen["landings"] += np.sum((before == 0) & (self.p > 0))
        return before

    def drive_force(self):
        loading = self.config.loading
        stages = loading.drive_speed if isinstance(loading.drive_speed, tuple) else [(0, loading.drive_speed)]
        times, speeds = np.transpose(stages)
        travel = speeds @ np.diff(np.minimum(np.r_[times, np.inf], self.time)) * (self.kind == "driven")
        return loading.drive_stiffness * (self.drive_origin + travel - np.sum(self.pad * self.u[..., 0]))

    def kick(self, friction):
        """The velocities after a step under this friction, and what a newton more of it would take from row 0."""
        slider, loading, experiment = self.config.slider, self.config.loading, self.config.experiment
        linear = slider.elasticity != "bonds"
        force = lattice_force(self.u, self.v, self.spacing, self.k, slider.damping, linear, self.edge, self.dilatation)
        force[0, :, 0] -= friction
        if self.kind == "fault":
            force[0, :, 0] += np.add(experiment.shear_stress, experiment.nucleation_stress) * self.area
        else:
            force[0, :, 1] += self.p
            ceiling = loading.foundation_modulus * self.across * np.maximum(self.u[-1, :, 1], 0)
            force[-1, :, 1] -= ceiling if self.kind == "prepared" else self.loads
        force[..., 0] += self.pad * self.drive_force()
        squeeze = max(self.stop @ self.u[:, -1, 0] - self.stopper_origin, 0)
        force[:, -1, 0] -= self.stop * loading.stopper_stiffness * squeeze
        mobility = self.dt / (self.mass + self.drag * self.dt / 2)
        self.v += mobility * (force - self.drag * self.v)
        if loading.drive == "top":
            self.v[-1, :, 0] = self.pad[-1] @ self.v[-1, :, 0]
        return mobility[0, :, 0]

    def drift(self):
        self.u += self.dt * self.v
        self.steps += 1


class SlipWeakening(Slab):
    def __init__(self, config, displacement, velocity):
        super().__init__(config, displacement, velocity)
        self.path, self.rest = np.zeros((2, len(self.p)))

    def step(self):
        mobility = self.kick(0.0)
        self.shear = self.resist(self.faces * self.v[0, :, 0], self.faces * mobility)
        self.seen["reversals"] += np.sum((self.shear < 0) & (self.speed < 0))
        self.v[0, :, 0] = self.speed / self.faces
        self.drift()
        self.update_normal_force()

    def resist(self, free, mobility):
        law = self.friction
        weakened = np.minimum(self.path / law.weakening_slip, 1)
        strength = self.p * (law.mu_static - np.subtract(law.mu_static, law.mu_slip) * weakened)
        self.speed = np.sign(free) * np.maximum(np.abs(free) - mobility * strength, 0)
        self.path, self.rest = self.path + np.abs(self.speed) * self.dt, (self.rest + self.dt) * (self.speed == 0)
        healed = (self.rest >= law.healing_time) & (self.path > 0)
        self.path[healed] = 0
        self.seen["repins"] += healed.sum()
        return (free - self.speed) / mobility


class RateState(SlipWeakening):
    theta = None

    def coefficient(self, log_speed):
        law = self.friction
        state = law.mu_reference + law.b * np.log(law.reference_speed * self.theta / law.state_slip)
        power = log_speed - np.log(np.multiply(2, law.reference_speed)) + state / law.a
        return law.a * np.where(power > 30, power + math.log(2), np.arcsinh(np.exp(np.minimum(power, 30))))

    def resist(self, free, mobility):
        """By bisection in the logarithm of the speed."""
        low, high = np.full(len(free), -700.0), np.log(np.abs(free) + 1e-300)
        for _ in range(62):
            middle = (low + high) / 2
            over = np.exp(middle) + mobility * self.p * self.coefficient(middle) > np.abs(free)
            low, high = np.where(over, low, middle), np.where(over, middle, high)
        shear, self.speed = np.sign(free) * self.p * self.coefficient(low), np.sign(free) * np.exp(low)
        rate = np.exp(low) / self.friction.state_slip
        done = -np.expm1(-rate * self.dt)
        if self.friction.evolution == "aging":
            self.theta = self.theta * np.exp(-rate * self.dt) + done / rate
        else:
            self.theta = self.theta * np.exp(-done * np.log(rate * self.theta))
        return shear


class Model(Slab):
    """With one of the paper's laws. Every spring is pinned at first."""

    def __init__(self, config, displacement, velocity, anchor):
        super().__init__(config, displacement, velocity)
        self.anchor = anchor.copy()
        self.slipping, self.moved = np.zeros(anchor.shape, bool), np.zeros(anchor.shape, bool)
        self.broken_at, self.lasts, self.heading, self.breaks = (np.zeros(anchor.shape) for _ in range(4))
        self.strength = np.ones(anchor.shape)
        for i, j in np.ndindex(anchor.shape) if np.any(self.friction.threshold_spread) else ():
            spread = {"slipping_time_spread": self.law(i).threshold_spread, "slipping_time_distribution": "normal"}
            self.strength[i, j] = slipping_time(
                SimpleNamespace(slipping_time=1, **spread), config.seed, i, j, 2**32 - 1
            )
        if self.kind == "prepared":
            triggered = np.arange(len(self.p)) * self.spacing < config.experiment.trigger_length - 1e-12
            self.snap(np.broadcast_to(triggered[:, None], anchor.shape))
        self.update_friction(0.0)

    def law(self, blocks=(slice(None), None)):
        """Its settings, with a profile as a column, or at one block."""
        values = {name: np.array(value)[blocks] if isinstance(value, tuple) else value for name, value in self.friction}
        return SimpleNamespace(**values)

    def snap(self, mask):
        for i, j in zip(*np.nonzero(mask), strict=True):
            self.lasts[i, j] = slipping_time(self.law(i), self.config.seed, i, j, self.breaks[i, j])
            self.heading[i, j] = 1.0 if self.faces * self.u[0, i, 0] >= self.anchor[i, j] else -1.0
        self.slipping[mask], self.moved[mask], self.broken_at[mask] = True, False, self.time
        self.breaks += mask

    def update_friction(self, elapsed):
        law, before = self.law(), self.update_normal_force()
        x, speed = self.faces * self.u[0, :, :1], self.v[0, :, :1]
        fresh = (before == 0) | (self.p == 0)
        self.anchor[fresh], self.slipping[fresh], self.heading[fresh] = x[fresh], False, 0.0
        f_n = self.p[:, None] / law.junctions
        k_ij = np.sqrt(law.stiffness_coefficient * self.across[:, None] * f_n)
        self.seen["reversals"] += np.sum(self.slipping & (speed * (x - self.anchor) < 0))

        def limit(mask, mu):
            reach = mu * f_n / np.where(k_ij > 0, k_ij, 1.0)
            self.anchor = np.where(mask, np.clip(self.anchor, x - reach, x + reach), self.anchor)

        if law.law == "single-spring":
            creep = np.clip(self.broken_at + law.slipping_time - (self.time - elapsed), 0, elapsed)
            self.anchor += self.heading * law.slow_slip_speed * creep
            repins = self.slipping & self.moved & (speed * self.heading < 0)
            self.moved |= self.slipping & (speed * self.heading > 0)
        else:
            repins = self.slipping & (self.time >= self.broken_at + self.lasts)
            limit(repins, law.mu_slip * getattr(law, "repin_ratio", 0.0))
        self.snap(~self.slipping & (np.abs(k_ij * (x - self.anchor)) > law.mu_static * self.strength * f_n))
        self.slipping &= ~repins
        self.seen["repins"] += repins.sum()
        mu = law.mu_slip
        if law.law == "decaying":
            served = (self.time - self.broken_at) / np.where(self.slipping, self.lasts, np.inf)
            mu = law.mu_slip * (1 - (1 - law.repin_ratio) * served)
        limit(self.slipping, mu)
        self.forces = k_ij * (x - self.anchor) * (law.junctions if law.law == "single-spring" else 1)
        self.fraction = np.where(self.p > 0, self.slipping.mean(axis=1), 1.0)

    def step(self):
        self.kick(self.forces.sum(axis=1))
        self.drift()
        self.update_friction(self.dt)
