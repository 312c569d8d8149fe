"""Gives MuJoCo's contacts a stiffness in N/m and a damping in N s/m.

MuJoCo's contact force is m (-k r - b v - a), for a gap r with speed v and acceleration a. The
virtual mass m is d / ((1 - d) w), from the impedance d and the bodies' inverse mass w. Setting
k = K / m and b = B / m gives a spring K and a damper B whatever m is. With m = K dt² + B dt the
step is implicit Euler, stable for any K; a soft contact does not need that, and gets a smaller m,
because MuJoCo lifts a sliding body off the surface with a force in proportion to it.
"""

from collections.abc import Iterable

import mujoco
import numpy as np

from opspace_sim.world import Contact

# Friction's virtual mass over the normal one. Large, so that a contact inside its cone holds.
IMPEDANCE_RATIO = 1e4


def calibrate_contacts(model: mujoco.MjModel, contacts: Iterable[Contact]) -> None:
    step = model.opt.timestep
    for contact in contacts:
        pair = model.pair(contact.name).id
        bodies = model.geom_bodyid[[model.pair_geom1[pair], model.pair_geom2[pair]]]
        inverse_mass = max(model.body_invweight0[bodies, 0].sum(), 1e-12)
        implicit_mass = (contact.stiffness * step + contact.damping) * step
        implicitness = min(1.0, 10 * implicit_mass * inverse_mass)
        ratio = implicitness * implicit_mass * inverse_mass
        impedance = float(np.clip(ratio / (1 + ratio), mujoco.mjMINIMP, mujoco.mjMAXIMP))
        mass = impedance / ((1 - impedance) * inverse_mass)
        damping = contact.damping + implicitness * contact.stiffness * step
        # MuJoCo divides a negative solref by the impedance.
        model.pair_solimp[pair] = (impedance, impedance, 0.001, 0.5, 2)
        model.pair_solref[pair] = np.array([contact.stiffness, damping]) * -impedance / mass
        model.pair_solreffriction[pair] = (0, -0.5 * impedance / step)
