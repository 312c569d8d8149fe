"""Gains of a joint's PID loop with natural damping (Becker 2006, Appendix A)."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from opspace.identify import DataError
from opspace.robot import Robot
from opspace.tune.response import FREQUENCIES, Array, Response, require

SAMPLED_POSES = 500


@dataclass(frozen=True)
class JointLoop:
    """effort = kp e + ki ∫e + kd ė - natural_damping v, acting on one inertia."""

    inertia: float
    kp: float
    ki: float
    kd: float
    natural_damping: float

    @property
    def natural_frequency(self) -> float:
        """In Hz, leaving the integral aside."""
        return float(np.sqrt(self.kp / self.inertia) / (2 * np.pi))

    @property
    def damping_ratio(self) -> float:
        """Of both damping gains together, leaving the integral aside."""
        return float((self.kd + self.natural_damping) / (2 * np.sqrt(self.kp * self.inertia)))

    def phase_margin(self, delay: float = 0.0) -> float:
        """In degrees. Unlike a response's, it does not wrap round under a long delay."""
        damping = self.kd + self.natural_damping
        # |kp + j (damping ω - ki / ω)| = inertia ω², as a cubic in ω².
        cubic = [-(self.inertia**2), damping**2, self.kp**2 - 2 * damping * self.ki, self.ki**2]
        crossover = np.sqrt(max(root.real for root in np.roots(cubic) if not root.imag))
        lead = np.arctan2(damping * crossover - self.ki / crossover, self.kp)
        return float(np.degrees(lead - crossover * delay))

    def response(self, delay: float = 0.0) -> Response:
        """The loop opened at the effort, and closed from target to position.

        Closed, it is eq. A.1 with the kd that the printed denominator leaves out.
        """
        s = 2j * np.pi * FREQUENCIES.astype(np.complex128)
        plant = np.exp(-s * delay) / (self.inertia * s**2)
        forward = (self.kp + self.ki / s + self.kd * s) * plant
        loop = forward + self.natural_damping * s * plant
        return Response(FREQUENCIES, loop, forward / (1 + loop))


def tune_joint(
    inertia: float, bandwidth: float, damping_ratio: float = 0.707, derivative_ratio: float = 0.5
) -> JointLoop:
    """The gains that give this bandwidth, in Hz at -3 dB, and this damping ratio.

    As in the thesis, kd = derivative_ratio * natural_damping and ki = kd / 4.
    """
    require({"inertia": inertia, "bandwidth": bandwidth, "damping_ratio": damping_ratio})
    require({"derivative_ratio": derivative_ratio}, zero=True)
    if not (0.1 <= bandwidth <= 100 and 0.3 <= damping_ratio <= 3):
        raise DataError(
            "bandwidth must be 0.1 to 100 Hz and damping ratio 0.3 to 3, "
            f"not {bandwidth:g} and {damping_ratio:g}"
        )

    def loop(frequency: float) -> JointLoop:
        damping = 2 * damping_ratio * frequency * inertia
        kd = damping * derivative_ratio / (1 + derivative_ratio)
        return JointLoop(inertia, inertia * frequency**2, kd / 4, kd, damping - kd)

    return loop(
        optimize.brentq(
            lambda frequency: loop(frequency).response().bandwidth - bandwidth,
            0.5 * bandwidth,
            50 * bandwidth,
        )
    )


def inertia_range(robot: Robot) -> tuple[Array, Array]:
    """Each joint's least inertia, the others free, and its greatest, the others locked.

    They are taken over seeded random configurations within the joint limits.
    """
    lower = np.where(np.isfinite(robot.lower), robot.lower, -np.pi)
    upper = np.where(np.isfinite(robot.upper), robot.upper, np.pi)
    poses = np.random.default_rng(0).uniform(lower, upper, (SAMPLED_POSES, len(lower)))
    inertias = np.array([robot.inertia(q) for q in poses])
    free = 1 / np.einsum("nii->ni", np.linalg.inv(inertias))
    return free.min(axis=0), np.einsum("nii->ni", inertias).max(axis=0)
