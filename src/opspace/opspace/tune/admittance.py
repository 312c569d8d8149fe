"""The gain of a viscous admittance, its margins and its bound (Becker 2006, Appendix A)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import control
import numpy as np
from scipy import optimize

from opspace.identify import DataError
from opspace.tune.contact import Arm, Contact, force_loop, ramp
from opspace.tune.response import FREQUENCIES, Response, require

GAINS = np.geomspace(1e-9, 1e3, 121)  # the range that is searched
GAIN_MARGIN = 3.0
PEAK = 1.3  # of the closed loop; about 45° of phase margin
RINGING = 0.5  # a mode with a lower damping ratio is a resonance


@dataclass(frozen=True)
class AdmittanceTuning:
    """Gains are in m/s per N, or rad/s per N m; frequencies in Hz."""

    gain: float
    limited_by: str  # the rule that chose the gain; empty if it was given
    largest_stable: float  # infinite if no gain destabilises the model
    linear_bound: float  # the same for small motions only
    unstable_frequency: float  # of the oscillation past that bound; NaN without one
    unstable_in_contact: bool  # False if the payload's own inertia sets the bound, in free space
    rate_limited: bool  # whether a large swing unsettles the joint loops, whatever the gain
    resonance: float  # the model's lowest in contact; infinite without one
    response: Response  # at `gain`, in contact, from the operator's force to the sensed one


def tune_admittance(
    arm: Arm,
    contact: Contact,
    *,
    bandwidth: float = np.inf,
    gain: float | None = None,
    swings: Sequence[Arm] = (),
) -> AdmittanceTuning:
    """Find the bound of stability, and a gain well inside it unless one is given.

    That gain is the largest with a bandwidth within `bandwidth` and a tenth of the model's lowest
    resonance, a gain margin of 3, and a closed-loop peak of at most 1.3. `swings` are the same arm
    as it answers in large oscillations; the bound holds for them too.
    """
    require({"stiffness": contact.stiffness})
    if not bandwidth >= 0.01:
        raise DataError(f"bandwidth must be at least 0.01 Hz, not {bandwidth:g}")
    loop, modes = force_loop(arm, contact)
    bounds: list[tuple[float, float, bool]] = []
    rate_limited = False
    for each in (arm, *swings):
        for beyond in (contact, replace(contact, stiffness=0.0, damping=0.0)):
            candidate, own_poles = force_loop(each, beyond)
            if not _stable(own_poles):
                if each is arm:
                    raise DataError("the joint loops are unstable by themselves; tune them first")
                # No gain is safe from such a swing. Bound the gain that would start one, by letting
                # the target alone suffer its ramps.
                rate_limited = True
                calm = replace(each, kp=arm.kp, slew=0.0)
                candidate = force_loop(calm, beyond)[0] * ramp(each.slew)
            bounds.append((*_bound(candidate), beyond is contact))
    bound, frequency, touching = min(bounds)
    linear = min(bounds[:2])[0]
    ringing = np.abs(modes[-modes.real < RINGING * np.abs(modes)])
    resonance = float(ringing.min(initial=np.inf) / (2 * np.pi))
    unit = loop(2j * np.pi * FREQUENCIES)

    def response(admittance: float) -> Response:
        return Response(FREQUENCIES, admittance * unit, admittance * unit / (1 + admittance * unit))

    limited_by = ""
    if gain is None:
        rules = {
            "bandwidth": _largest(lambda each: response(each).bandwidth <= bandwidth),
            "resonance": _largest(lambda each: response(each).bandwidth <= resonance / 10),
            "gain margin": bound / GAIN_MARGIN,
            "peak": _largest(lambda each: bool(np.abs(response(each).closed_loop).max() <= PEAK)),
        }
        limited_by = min(rules, key=rules.__getitem__)
        gain = rules[limited_by]
        if np.isinf(gain):
            raise DataError("nothing in this model limits the gain; give a bandwidth or a delay")
    require({"gain": gain})
    return AdmittanceTuning(
        gain,
        limited_by,
        bound,
        linear,
        frequency,
        touching,
        rate_limited,
        resonance,
        response(gain),
    )


def _stable(poles: np.ndarray) -> bool:
    # Out of contact the target is a pure integrator: its pole at zero is no instability.
    return bool(((poles.real < 1e-4) | (np.abs(poles) < 0.01)).all())


def _bound(loop: control.StateSpace) -> tuple[float, float]:
    """The gain at which a closed-loop pole first crosses to the right, and its frequency."""

    def poles(gain: float) -> np.ndarray:
        return np.linalg.eigvals(loop.A - gain * loop.B @ loop.C)

    bound = _largest(lambda gain: _stable(poles(gain)))
    if np.isinf(bound):
        return bound, np.nan
    past = poles(1.001 * bound)
    return bound, float(abs(past[np.argmax(past.real)].imag) / (2 * np.pi))


def _largest(allowed: Callable[[float], bool]) -> float:
    """The gain up to which all are allowed."""
    first = next((index for index, gain in enumerate(GAINS) if not allowed(gain)), None)
    if first is None:
        return np.inf
    if first == 0:
        raise DataError(f"no gain above {GAINS[0]:g} suits this model; check the units")
    bracket = GAINS[first - 1 : first + 1]
    return float(optimize.bisect(lambda gain: allowed(gain) - 0.5, *bracket, xtol=1e-20, rtol=1e-5))
