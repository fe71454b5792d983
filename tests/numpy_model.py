"""The model in plain NumPy, straight from docs/model.md, as a check on the kernel.

It shares no code with the package, and takes none of the kernel's short cuts.
"""

import math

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
        draw = 1 + friction.slipping_time_spread * math.sqrt(-2 * math.log(first)) * math.cos(2 * math.pi * second)
        if draw > 0:
            return friction.slipping_time * draw
    raise AssertionError("no positive draw")


def bonds(nz, nx):
    """For each family: the slices of its two ends, its direction, and its stiffness over k."""
    for dz, dx, share in ((0, 1, 1.0), (1, 0, 1.0), (1, 1, 0.5), (1, -1, 0.5)):
        first = (slice(0, nz - dz), slice(max(-dx, 0), nx - max(dx, 0)))
        second = (slice(dz, nz), slice(max(dx, 0), nx - max(-dx, 0)))
        yield first, second, np.array([dx, dz]), share


def lattice_force(u, v, spacing, k, eta):
    force = np.zeros_like(u)
    for first, second, direction, share in bonds(*u.shape[:2]):
        r = spacing * direction + (u[second] - u[first])
        length = np.linalg.norm(r, axis=-1, keepdims=True)
        pull = share * k * (length - spacing * np.linalg.norm(direction)) * r / length + eta * (v[second] - v[first])
        force[first] += pull
        force[second] -= pull
    return force


def elastic_energy(u, spacing, k):
    energy = 0.0
    for first, second, direction, share in bonds(*u.shape[:2]):
        length = np.linalg.norm(spacing * direction + u[second] - u[first], axis=-1)
        energy += share * k / 2 * np.sum((length - spacing * np.linalg.norm(direction)) ** 2)
    return energy


class Model:
    """Starts at t = 0 from a displacement, a velocity and the anchors, with every spring pinned."""

    def __init__(self, config, displacement, velocity, anchor):
        slider = config.slider
        self.config, self.friction, self.dt = config, config.friction, config.numerics.time_step
        self.spacing = slider.length / (slider.nx - 1)
        self.k, self.mass = 3 * slider.width * slider.youngs_modulus / 4, slider.mass / (slider.nx * slider.nz)
        self.load = config.loading.normal_force / slider.nx
        self.prepared = config.experiment.kind == "prepared"
        self.row = round(config.loading.drive_height / self.spacing)
        self.u, self.v, self.anchor = displacement.copy(), velocity.copy(), anchor.copy()
        self.drive_origin = 0.0 if self.prepared else self.u[self.row, 0, 0]
        self.slipping, self.moved = np.zeros(anchor.shape, bool), np.zeros(anchor.shape, bool)
        self.broken_at, self.lasts, self.heading, self.breaks = (np.zeros(anchor.shape) for _ in range(4))
        self.steps, self.p = 0, self.normal_force()
        self.seen = dict.fromkeys(["repins", "lift_offs", "landings", "reversals"], 0)
        if self.prepared:
            triggered = np.arange(slider.nx) * self.spacing < config.experiment.trigger_length - 1e-12
            self.snap(np.broadcast_to(triggered[:, None], anchor.shape))
        self.update_friction(0.0)

    @property
    def time(self):
        return self.steps * self.dt

    def normal_force(self):
        if self.prepared:
            return np.full(self.u.shape[1], self.load)
        return self.config.loading.foundation_modulus * np.maximum(-self.u[0, :, 1], 0)

    def drive_force(self):
        speed = 0.0 if self.prepared else self.config.loading.drive_speed
        return self.config.loading.drive_stiffness * (self.drive_origin + speed * self.time - self.u[self.row, 0, 0])

    def snap(self, mask):
        for i, j in zip(*np.nonzero(mask), strict=True):
            self.lasts[i, j] = slipping_time(self.friction, self.config.seed, i, j, self.breaks[i, j])
            self.heading[i, j] = 1.0 if self.u[0, i, 0] >= self.anchor[i, j] else -1.0
        self.slipping[mask], self.moved[mask], self.broken_at[mask] = True, False, self.time
        self.breaks += mask

    def update_friction(self, elapsed):
        law, before, self.p = self.friction, self.p, self.normal_force()
        x, speed = self.u[0, :, :1], self.v[0, :, :1]
        self.seen["lift_offs"] += np.sum((before > 0) & (self.p == 0))
        self.seen["landings"] += np.sum((before == 0) & (self.p > 0))
        fresh = (before == 0) | (self.p == 0)
        self.anchor[fresh], self.slipping[fresh], self.heading[fresh] = x[fresh], False, 0.0
        f_n = self.p[:, None] / law.junctions
        k_ij = np.sqrt(law.stiffness_coefficient * f_n)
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
        self.snap(~self.slipping & (np.abs(k_ij * (x - self.anchor)) > law.mu_static * f_n))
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
        force = lattice_force(self.u, self.v, self.spacing, self.k, self.config.slider.damping)
        force[0, :, 0] -= self.forces.sum(axis=1)
        force[0, :, 1] += self.p
        ceiling = self.config.loading.foundation_modulus * np.maximum(self.u[-1, :, 1], 0)
        force[-1, :, 1] -= ceiling if self.prepared else self.load
        force[self.row, 0, 0] += self.drive_force()
        self.v += self.dt * force / self.mass
        self.u += self.dt * self.v
        self.steps += 1
        self.update_friction(self.dt)
