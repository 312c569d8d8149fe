"""The fits recover known parameters from data made with the papers' own formulas."""

import numpy as np
import pytest
from opspace.identify import DataError, fit_environment, fit_friction, fit_payload
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

TIME = np.arange(0, 30, 0.02)
C = 8.8504


def noise(size, seed=0, shape=TIME.shape):
    return np.random.default_rng(seed).normal(0, size, shape)


def jamisola(velocity, static=5.0, kinetic=2.0, viscous=1.0, knee=0.1):
    stribeck = static * np.sign(velocity) / (1 + (velocity / knee) ** 2)
    return stribeck + kinetic * np.tanh(velocity) + viscous * velocity


def becker_motor(velocity, load):
    level = 500 + 0.187 * abs(C * load) - 1e-6 * (C * load) ** 2
    return (1 + 10 * abs(velocity)) * level / C * np.sign(velocity)


@pytest.mark.parametrize("seed", range(6))
def test_stribeck_model_is_recovered(seed):
    truth = np.array([5, 2, 1, 0.1]) * np.random.default_rng(seed).uniform(0.5, 2, 4)
    velocity = 2.5 * np.sin(TIME) ** 3
    fit = fit_friction(velocity, jamisola(velocity, *truth) + noise(0.05, seed), min_speed=0.01)
    assert not fit.undetermined
    for name, value in zip(["static", "kinetic", "viscous", "stribeck_speed"], truth, strict=True):
        assert fit.parameters[name] == pytest.approx(value, rel=0.03)
        assert abs(fit.parameters[name] - value) < 4 * fit.errors[name]


def test_standard_errors_hold_for_slowly_varying_noise():
    velocity = np.sin(TIME)
    scores = []
    for seed in range(20):
        slow = np.convolve(noise(0.05, seed), np.ones(25), "same")
        fit = fit_friction(velocity, 3 * np.sign(velocity) + velocity + slow, model="coulomb")
        scores.append((fit.parameters["viscous"] - 1) / fit.errors["viscous"])
    assert 0.4 < np.std(scores) < 1.6


def test_motor_load_model_gives_table_24():
    velocity, load = 0.2 * np.sin(TIME), 2000 + 1900 * np.sin(0.37 * TIME)
    fit = fit_friction(
        velocity, becker_motor(velocity, load) + noise(2), model="motor-load", load=load
    )
    wanted = {"coulomb": 500 / C, "speed_factor": 10, "load": 0.187, "load_squared": -1e-6 * C}
    assert fit.parameters == pytest.approx(wanted, rel=0.02)
    assert fit.predict(-0.1, load=-5000) == pytest.approx(becker_motor(-0.1, 5000), rel=0.01)


def test_actuator_load_model_gives_table_23():
    speed, load = 100 * np.sin(TIME), 10_000 + 9000 * np.sin(0.37 * TIME)
    shape = 0.6 + 0.4 * (1 - np.exp(-0.1 * abs(speed))) + 1e-4 * abs(speed)
    friction = (0.04 + 37.4e-6 * load) * shape * np.sign(speed)
    fit = fit_friction(speed, friction + noise(2e-4), model="actuator-load", load=load)
    wanted = {"coulomb": 0.024, "load": 37.4e-6 * 0.6, "rise": 0.4 / 0.6, "rise_rate": 0.1}
    assert fit.parameters == pytest.approx(wanted | {"speed_factor": 1e-4 / 0.6}, rel=0.03)


def test_position_model_gives_table_8():
    velocity, angle = 1.5 * np.sin(TIME), 2.3 * np.sin(0.23 * TIME)
    rows = [[3.18, 0.142, -2.1, 0.28, -0.27], [4.12, 0.42, -0.74, -0.77, -0.62]]
    a1, a2, a3, a4, a5 = np.array(rows)[(velocity < 0).astype(int)].T
    wave = np.cos(angle - a3)
    friction = np.sign(velocity) * (a1 + a2 * wave + velocity * (a4 + a5 * wave)) + noise(0.01)
    fit = fit_friction(velocity, friction, model="position", angle=angle, per_direction=True)
    wanted = [3.18, 0.28, 0.142, -0.27, -2.1, 4.12, 0.77, 0.42, 0.62, -0.74]
    assert list(fit.parameters.values()) == pytest.approx(wanted, abs=0.02)


@pytest.mark.parametrize(
    ("low", "high", "held"),
    [(0.005, 0.3, {"viscous"}), (1.5, 4.0, {"static", "stribeck_speed"})],
)
def test_a_narrow_range_of_speed_leaves_parameters_undetermined(low, high, held):
    velocity = np.geomspace(low, high, len(TIME)) * np.sign(np.sin(TIME + 0.1))
    fit = fit_friction(velocity, jamisola(velocity) + noise(0.05))
    assert set(fit.undetermined) == held
    assert fit.predict(velocity) == pytest.approx(jamisola(velocity), abs=0.1)


@pytest.mark.parametrize("speed", [0.02, 1.0])
def test_one_speed_determines_one_parameter(speed):
    velocity = speed * np.sign(np.sin(TIME + 0.1))
    fit = fit_friction(velocity, jamisola(velocity))
    assert len(fit.undetermined) == 3
    assert max(fit.parameters.values()) < 6


def test_a_constant_load_with_noise_does_not_pass_for_a_varied_one():
    velocity = 0.2 * np.sin(TIME)
    friction = becker_motor(velocity, 2000) + noise(0.1)
    fit = fit_friction(velocity, friction, model="motor-load", load=2000 + noise(2, seed=1))
    assert set(fit.undetermined) == {"load", "load_squared"}
    assert "cannot tell it from coulomb" in fit.undetermined["load"]


def test_a_parameter_that_is_zero_is_still_determined():
    velocity = np.sin(TIME)
    fit = fit_friction(velocity, 3.34 * np.sign(velocity) + noise(0.1), model="coulomb")
    assert not fit.undetermined


def test_cropping_drops_transients_and_the_fit_shrugs_off_outliers():
    velocity = np.sin(TIME)
    learning = np.minimum((TIME % np.pi) / 0.9, 1)
    friction = learning * (3 * np.sign(velocity) + 2 * velocity) + noise(0.02)
    friction[::97], friction[5::200] = 40, np.nan
    fit = fit_friction(velocity, friction, model="coulomb", time=TIME, settle=1.0)
    assert fit.parameters == pytest.approx({"coulomb": 3, "viscous": 2}, rel=0.01)
    assert (TIME[fit.kept] % np.pi).min() >= 1


def test_a_wrong_gravity_model_is_fitted_away():
    velocity, gravity = 2 * np.sin(TIME), 40 * np.cos(np.cos(TIME))
    fit = fit_friction(velocity, jamisola(velocity) + 0.05 * gravity, disturbances=gravity[:, None])
    assert fit.rms < 1e-4
    assert fit.friction == pytest.approx(jamisola(velocity), abs=1e-3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"friction": -jamisola(np.sin(TIME))}, "opposes the velocity"),
        ({"friction": [1, 2]}, "shape"),
        ({"velocity": 0 * TIME}, "only 0 of 1500"),
        ({"model": "lugre"}, "use stribeck"),
        ({"model": "motor-load"}, "needs the motor's load"),
        ({"settle": 1.0}, "needs the time"),
        ({"min_speed": np.nan}, "min_speed"),
        ({"model": "coulomb", "per_direction": True, "velocity": 1 + TIME}, "direction|opposes"),
    ],
)
def test_bad_friction_data_is_refused(change, cause):
    with pytest.raises(DataError, match=cause):
        fit_friction(**{"velocity": np.sin(TIME), "friction": jamisola(np.sin(TIME))} | change)


def hanging(rotations, mass, center, bias):
    """Gravity and readings, worked out in the world and turned into the sensor's axes."""
    weight = np.array([0, 0, -9.81 * mass])
    moment = np.cross(rotations.apply(center), weight)
    back = rotations.inv()
    return back.apply([0, 0, -9.81]), np.hstack([back.apply(weight), back.apply(moment)]) + bias


@pytest.mark.parametrize("seed", range(6))
def test_payload_is_recovered_from_five_poses(seed):
    rng = np.random.default_rng(seed)
    mass, center, bias = 10 ** rng.uniform(0, 3), rng.uniform(-0.2, 0.2, 3), rng.normal(0, 8, 6)
    gravity, wrench = hanging(Rotation.random(5, rng), mass, center, bias)
    fit = fit_payload(gravity, wrench + noise(0.002, seed, (5, 6)))
    assert not fit.undetermined
    assert fit.mass == pytest.approx(mass, rel=1e-3)
    assert fit.center == pytest.approx(center, abs=1e-3)
    assert fit.bias == pytest.approx(bias, abs=0.02)


def test_payload_poses_that_say_too_little():
    truth = (2.0, [0.01, 0.02, 0.1], np.ones(6))
    fit = fit_payload(*hanging(Rotation.from_euler("x", [[0], [np.pi]]), *truth))
    assert set(fit.undetermined) == {"center_z"}
    assert fit.mass == pytest.approx(2)
    with pytest.raises(DataError, match="one direction"):
        fit_payload(*hanging(Rotation.from_euler("z", [[0], [1], [2]]), *truth))
    gravity, wrench = hanging(Rotation.random(4, 0), *truth)
    with pytest.raises(DataError, match="sign or frame is reversed"):
        fit_payload(gravity, -wrench)
    bare = fit_payload(gravity, np.ones((4, 6)) + noise(0.002, 0, (4, 6)))
    assert set(bare.undetermined) == {"center_x", "center_y", "center_z"}


def pressing(stiffness, damping, mass, step):
    """A mass pushed into a surface at x = 0.4 m by a ramp of force, then by a step."""

    def motion(time, state):
        push = 10 * min(time, 3) + step * (time > 4)
        return [state[1], (push - stiffness * state[0] - damping * state[1]) / mass]

    time = np.arange(0, 6, 0.005)
    depth, speed = solve_ivp(motion, (0, 6), [0, 0], t_eval=time, rtol=1e-7, atol=1e-11).y
    force = stiffness * depth + damping * speed + noise(0.1, 0, time.shape)
    return time, 0.4 - np.round(depth, 6), force


@pytest.mark.parametrize(("stiffness", "damping"), [(1.99e5, 931.4), (1.57e5, 1150)])
def test_environment_gives_table_18(stiffness, damping):
    mass = stiffness / 45.4**2
    fit = fit_environment(*pressing(stiffness, damping, mass, step=20))
    assert fit.stiffness == pytest.approx(stiffness, rel=0.01)
    assert fit.ringing.natural_frequency == pytest.approx(45.4, rel=0.01)
    assert fit.mass == pytest.approx(mass, rel=0.02)
    assert fit.damping == pytest.approx(damping, rel=0.03)
    assert fit.surface == pytest.approx(0.4, abs=2e-6)


def test_environment_without_a_step_has_no_mass():
    time, position, force = pressing(2e5, 900, 90, step=0)
    fit = fit_environment(time, position, -force)
    assert fit.stiffness == pytest.approx(2e5, rel=0.01)
    assert fit.mass is None
    with pytest.raises(DataError, match="stiffness is undetermined"):
        fit_environment(time, 0.4 + 0 * time, force)
