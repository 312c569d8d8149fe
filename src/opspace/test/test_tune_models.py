"""Tuning against the figures of Becker (2006), and against a simulation in time."""

from dataclasses import replace

import numpy as np
import pytest
from opspace.identify import DataError
from opspace.tune import Arm, Contact, JointLoop, tune_admittance, tune_joint
from scipy import signal
from scipy.linalg import expm

# Table 15. It gives no kp; this one gives the bandwidth that the thesis reports.
HEAVY_ARM = Arm.lumped(697.1, 1.12e5, 18400, 36800)
HEAVY_CONTACT = Contact(2.7e6, 5000, 156, 5.5e5, 5000, 1, 5e6, 500)
TABLE_11 = [
    (2815.3, 62600, 2590, 10350, 20700),
    (2294.2, 54500, 2240, 8950, 17900),
    (818.5, 17300, 712, 2850, 5700),
    (287.6, 6500, 265, 1060, 2120),
    (194.5, 5000, 192, 770, 1630),
    (59.7, 1470, 43, 171, 430),
]


@pytest.mark.parametrize("row", TABLE_11)
def test_table_11_follows_the_misprinted_equation(row):
    loop = JointLoop(*row)
    assert 0.73 <= loop.natural_frequency <= 0.81
    assert 1.0 <= loop.damping_ratio <= 1.22
    assert 0.46 <= loop.response().bandwidth <= 0.57
    as_printed = replace(loop, natural_damping=loop.natural_damping - loop.kd)
    assert as_printed.response().bandwidth == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize(
    ("inertia", "kp", "damping"),
    [(7.92, 400, 90), (1.48, 50, 11), (3.85, 160, 36), (0.161, 5, 1.2)],
)
def test_table_17_has_a_bandwidth_of_one_hertz(inertia, kp, damping):
    loop = JointLoop(inertia, kp, 0, 0, damping)
    assert loop.response().bandwidth == pytest.approx(1, abs=0.07)
    tuned = tune_joint(inertia, loop.response().bandwidth, loop.damping_ratio, derivative_ratio=0)
    assert (tuned.kp, tuned.natural_damping) == pytest.approx((kp, damping), rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_a_tuned_joint_passes_a_sine_at_its_bandwidth_at_half_power(seed):
    inertia, bandwidth, ratio = 10 ** np.random.default_rng(seed).uniform(
        [-2, -0.5, -0.3], [3, 1, 0.2]
    )
    loop = tune_joint(inertia, bandwidth, ratio)
    assert loop.damping_ratio == pytest.approx(ratio)
    assert (loop.kd, loop.ki) == pytest.approx((loop.natural_damping / 2, loop.kd / 4))
    system = (
        [loop.kd, loop.kp, loop.ki],
        [inertia, loop.kd + loop.natural_damping, loop.kp, loop.ki],
    )
    time = np.arange(2000) / (100 * bandwidth)
    position = signal.lsim(system, np.sin(2 * np.pi * bandwidth * time), time)[1]
    assert np.ptp(position[-100:]) / 2 == pytest.approx(0.5**0.5, rel=0.01)


def test_a_delay_equal_to_the_margin_uses_it_up():
    loop = JointLoop(1.0, 100.0, 0.0, 0.0, 14.14)
    assert loop.response().phase_margin == pytest.approx(65.5, abs=0.1)
    assert loop.response(np.radians(65.5) / 15.54).phase_margin == pytest.approx(0, abs=0.2)
    assert loop.phase_margin(np.radians(425.5) / 15.54) == pytest.approx(-360, abs=0.2)
    full = JointLoop(*TABLE_11[0])
    assert full.phase_margin(0.01) == pytest.approx(full.response(0.01).phase_margin, abs=0.01)


def test_table_15_gives_the_published_gains():
    tuning = tune_admittance(HEAVY_ARM, HEAVY_CONTACT, bandwidth=1.0)
    assert tuning.gain == pytest.approx(7.2e-5, rel=0.01)
    assert tuning.limited_by == "bandwidth"
    rotary = Arm.lumped(239.8, 1.12e5 * 8270 / 36800, 4135, 8270)
    lugs = Contact(3.6e6, 6800, 130, 5.3e5, 4825, 1, 5e6, 500)
    assert tune_admittance(rotary, lugs, bandwidth=0.9).gain == pytest.approx(30e-5, rel=0.01)


def test_table_18_is_stable_at_the_published_gains():
    arm, peg = Arm.lumped(86, 160, 0, 36), Contact(1.99e5, 931.4, 0.24, sensor_mass=0.17)
    tuning = tune_admittance(arm, peg, gain=0.01)
    assert tuning.largest_stable > 0.02
    assert tuning.resonance == pytest.approx(7.22, rel=0.03)
    assert tuning.response.bandwidth == pytest.approx(0.25, abs=0.01)


def growth(gain, stiffness):
    """Late swing over early swing of eq. A.4 under a digital controller, one tick late."""
    step, masses = 1e-3, np.array([[697.1], [1], [156]])

    def chain(first, second, third):
        return np.array(
            [[-first, first, 0], [first, -first - second, second], [0, second, -second - third]]
        )

    system = np.zeros((7, 7))
    system[:3, 3:6], system[3, 6] = np.eye(3), 1 / 697.1
    system[3:6, :3] = chain(5e6, 5.5e5, stiffness) / masses
    system[3:6, 3:6] = chain(500, 5000, 5000 * (stiffness > 0)) / masses
    advance = expm(system * step)
    state, target, speed, forces = np.zeros(7), 0.0, 0.0, []
    state[2] = 1e-6
    for _ in range(6000):
        forces.append(5e6 * (state[0] - state[1]))
        speed = -gain * forces[-1]
        target += speed * step
        effort = 1.12e5 * (target - state[0]) + 18400 * (speed - state[3]) - 36800 * state[3]
        state = advance @ state
        state[6] = effort
    return np.ptp(forces[-1000:]) / np.ptp(forces[2000:3000])


@pytest.mark.parametrize("surface", [2.7e6, 1e5, 1e3])
def test_the_bound_parts_decay_from_growth(surface):
    tuning = tune_admittance(
        replace(HEAVY_ARM, delay=1.5e-3), replace(HEAVY_CONTACT, stiffness=surface)
    )
    bound, stiffness = tuning.largest_stable, surface * tuning.unstable_in_contact
    assert tuning.gain <= bound / 3
    assert growth(0.9 * bound, stiffness) < 1 < growth(1.1 * bound, stiffness)


def test_bad_models_are_refused():
    with pytest.raises(DataError, match="payload mass must be positive"):
        Contact(1e5, 0, -1)
    with pytest.raises(DataError, match="kd must be zero or positive"):
        Arm.lumped(1, 1, np.nan, 1)
    with pytest.raises(DataError, match="unstable by themselves"):
        tune_admittance(replace(HEAVY_ARM, delay=0.1), HEAVY_CONTACT)
    with pytest.raises(DataError, match=r"bandwidth must be 0\.1 to 100"):
        tune_joint(1, 1e4)
