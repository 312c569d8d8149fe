"""The gains and speeds that `opspace init` chooses, as lines of its configuration."""

from collections.abc import Iterator

import numpy as np

from opspace_sim.starter.plan import Plan
from opspace_sim.starter.source import Source
from opspace_sim.starter.template import numbers

_OBSERVER_SHARE = 0.15  # The default of observer.max_share
# m/s. On steel, a servo that lags 40 ms gains 8 N for each mm/s before it can stop.
_APPROACH = {True: 0.003, False: 0.0015}
# m/s. A geared arm feels a bump too late to brake much, so its speed sets the force of the blow.
_SPEED = {True: 0.2, False: 0.25}
_HEAVY = 25.0  # kg at the tool
_HEAVY_JOINT = 4.0  # kg m²
_LEAST_LAG = 0.006  # s; a faster loop would reach the gears' resonance


def _lag(source: Source) -> float:
    """Of an effort drive, as the controller assumes it."""
    return 0.003 + 3 / source.rate


def _bandwidth(source: Source) -> float:
    """Late feedback rings an arm's gears, so on an effort drive the lag sets the bandwidth."""
    if source.drive == "effort":
        return min(24.0, 0.215 / _lag(source))
    return min(30.0, source.rate / 10)


def _has_room(source: Source, plan: Plan) -> bool:
    """For higher gains. On a heavy arm they outrun the effort rate limit, and it swings."""
    arm = np.isin(plan.robot.joints, source.arm)
    return bool(np.diag(plan.robot.inertia(plan.start))[arm].max() < _HEAVY_JOINT)


def motion(source: Source, plan: Plan) -> Iterator[str]:
    bandwidth = _bandwidth(source)
    if source.drive != "effort":
        yield f"bandwidth: {bandwidth:.1f} # rad/s; keep it under a tenth of the rate"
        return
    turning = 1.35 * bandwidth
    yield "# In rad/s. The wrist's inertia is mostly its rotors', so it can take more than the arm."
    yield f"bandwidth: {numbers([bandwidth] * 3 + [turning] * 3, 1)}"
    yield f"contact_bandwidth: {0.75 * bandwidth:.1f} # rad/s along a force axis, on a hard contact"
    yield "damping_ratio: 0.44 # more, fed back late, rings the gears"
    if _has_room(source, plan):
        # A rotor that is guessed too heavy raises its joint's gains by as much.
        known = not source.drivetrain.guesses_rotors
        most = np.array([0.175, 0.355] if known else [0.15, 0.275]) / max(_lag(source), _LEAST_LAG)
        factors = np.maximum(most / [bandwidth, turning], 1).tolist()
        yield f"stiffening: {numbers(factors, 2)} # times those bandwidths against a shove"
    yield "coupling_bandwidth: 4.0 # rad/s up to which sliding friction is fed forward"


def _observer(source: Source, plan: Plan) -> Iterator[str]:
    # A quicker one winds up while joints stick, and throws the tool when they let go.
    yield f"  bandwidth: {_bandwidth(source) / 11:.1f} # rad/s; it cancels errors of the model"
    yield f"  velocity_notch: {1 / _lag(source):.0f} # rad/s; it keeps late damping off the gears"
    yield f"  roll_off: {0.25 / _lag(source):.0f} # rad/s; it keeps the observer off them too"
    limits = source.joint_numbers("limit", "effort")
    dry = source.joint_numbers("dynamics", "friction")
    shares = [each / limit for each, limit in zip(dry, limits, strict=True) if limit > 0]
    if (share := min(1.5 * max(shares, default=0.0), 0.5)) > _OBSERVER_SHARE:
        yield "  # Of each effort limit: enough to overcome the friction in the URDF's <dynamics>."
        yield f"  max_share: {share:.2f}"
    if plan.mass > _HEAVY:
        yield "  # Gains scale with inertia, and so heavy an arm would amplify its speeds' noise."
        yield "  velocity: encoders"


def sections(source: Source, plan: Plan) -> Iterator[str]:
    if source.drive == "effort":
        yield from ("\nobserver:", *_observer(source, plan))
        yield "\nfriction:"
        # Less than the joints' true friction, which may be 30% below a figure that is stated.
        gain = 0.65 if min(source.joint_numbers("dynamics", "friction"), default=0) > 0 else 0.5
        yield f"  gain: {gain} # the fraction that is compensated, since the figures may be far off"
        yield "  learn: true # that fraction rises as the joints show their true friction"
        yield "  lookahead: 0.04 # s; with the next key, it helps joints that stick to start"
        yield "  at_rest: 1.0"
        yield f"  slip_damping: {0.5 / _lag(source):.0f} # 1/s, against stick-slip"
    yield "\nbump: # Contact that no task expects is a fault, and the arm gives way."
    bump = 3 * plan.force * max(1.0, plan.mass / _HEAVY)  # A heavy arm's model errs by more.
    yield f"  force: {bump:.1f} # N"
    if source.drive == "effort":
        yield f"  shove: {8 / 3 * bump:.1f} # N that it withstands for a second, standing still"


def max_speed(source: Source, plan: Plan) -> float:
    return float(np.clip(0.6 * plan.robot.model.length, 0.05, _SPEED[source.drive == "effort"]))


def approach_speed(source: Source) -> float:
    return _APPROACH[source.drive == "effort"]
