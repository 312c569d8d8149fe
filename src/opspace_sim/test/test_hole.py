"""The peg's contact against closed forms, most of them those of Whitney (1982)."""

import numpy as np
import pytest
from opspace_sim.envelope.subjects import twin_subject
from opspace_sim.hole import Hole
from opspace_sim.peg_contact import PegContact
from scipy.spatial.transform import Rotation

from opspace_sim import ForceSensor, Plant, SimulationError, TwinPlant

R, CLEARANCE, DEPTH, CHAMFER, K, MU = 0.01, 1e-4, 0.02, 5e-4, 2e5, 0.3


def contact(friction=MU, chamfer=CHAMFER, square=False, depth=DEPTH):
    return PegContact(2 * R, CLEARANCE, depth, chamfer, square, K, 0.0, friction)


def wrench(model, tip, turn=(0, 0, 0), coming=(0, 0, 0)):
    """At a pose, after sliding there along `coming`."""
    rotation = Rotation.from_rotvec(turn).as_matrix()
    for left in np.linspace(1, 0, 41):
        found = model.wrench(np.subtract(tip, np.multiply(coming, left)), rotation)
    return np.zeros(6) if found is None else found.ravel()


@pytest.mark.parametrize("square", [False, True])
def test_a_peg_passes_within_the_clearance_and_every_face_is_one_spring(square):
    model = contact(0.0, square=square)
    assert not wrench(model, (0.49 * CLEARANCE, 0, 0.019), coming=(0, 0, 0.02)).any()
    assert wrench(model, (0, 0, DEPTH + 5e-5)) == pytest.approx([0, 0, -10, 0, 0, 0], abs=1e-9)
    assert wrench(model, (0.05, 0, 5e-5)) == pytest.approx([0, 0, -10, 0, 0, 0], abs=1e-9)
    wall = wrench(model, (CLEARANCE / 2 + 1e-5, 0, 0.01), (0, 0.002, 0))
    assert wall[0] == pytest.approx(-2, rel=0.05) and abs(wall[2]) < 1e-9


def test_a_plate_without_a_hole_bears_the_peg():
    assert wrench(contact(depth=0.0), (0, 0, 5e-5))[2] == pytest.approx(-10)


def test_sliding_down_the_chamfer_takes_the_force_of_a_wedge():
    tip = (CLEARANCE / 2 + 3e-4, 0, CHAMFER - 3e-4 + 2e-5)
    force = wrench(contact(), tip, coming=(-1e-4, 0, 1e-4))
    assert force[0] / force[2] == pytest.approx((1 - MU) / (1 + MU), rel=0.03)


@pytest.mark.parametrize("degrees", [0.5, 1, 2])
def test_two_point_contact_begins_at_the_clearance_over_the_angle(degrees):
    angle = np.radians(degrees)
    onset = CHAMFER + CLEARANCE / angle
    at_wall = CLEARANCE / 2 + R * (1 - np.cos(angle)) - 1e-9
    free, pinched = (
        wrench(contact(), (at_wall, 0, z), (0, angle, 0)) for z in (onset - 1e-4, onset + 1e-4)
    )
    assert not free.any() and pinched[0] > 0


def test_a_pinched_peg_jams_until_the_push_passes_twice_the_friction_of_its_moment():
    angle, length = np.radians(1), 0.012
    tip = (length * angle / 2, 0, CHAMFER + length)
    still = wrench(contact(), tip, (0, angle, 0))
    assert -still[4] == pytest.approx(K * (length * angle - CLEARANCE) / 2 * length, rel=0.2)
    model = contact()
    sliding = wrench(model, tip, (0, angle, 0), coming=(0, 0, 4e-4))
    pinch = K * (length * angle - CLEARANCE) / 2
    assert -sliding[2] == pytest.approx(2 * MU * pinch, rel=0.1)
    # Within the cone it is a spring, and does not creep.
    held = wrench(model, np.subtract(tip, (0, 0, 1e-5)), (0, angle, 0))
    assert held[2] - sliding[2] == pytest.approx(K * 1e-5, rel=0.1)


def test_a_square_peg_binds_when_it_is_turned_by_the_clearance_over_its_side():
    free, bound = (
        wrench(contact(square=True), (0, 0, 0.01), (0, 0, each * CLEARANCE / (2 * R)))
        for each in (0.98, 1.2)
    )
    assert not free.any() and bound[5] < 0 and np.abs(bound[:3]).max() < 1e-6


@pytest.mark.parametrize("seed", range(5))
def test_a_leaning_peg_touches_where_its_rim_crosses_the_holes_edge(seed):
    back, lean = np.random.default_rng(seed).uniform((0.002, 0.03), (0.006, 0.1))
    # The rim's point at the angle a from its lowest is at x = R cos(a) cos(lean) - back.
    edge, c = R + CLEARANCE / 2 + CHAMFER, np.cos(lean)
    cosine = min(
        np.roots([R**2 * (c * c - 1), -2 * R * c * back, back**2 + R**2 - edge**2]), key=abs
    )
    height = -R * cosine * np.sin(lean)
    above, below = (
        wrench(contact(0.0), (-back, 0, height + z), (0, -lean, 0)) for z in (-1e-6, 2e-5)
    )
    assert not above.any() and below[2] < 0 < below[0] and abs(below[1]) < 1e-6


@pytest.mark.parametrize("way", [1, -1])
def test_a_closed_path_over_the_chamfer_gains_no_energy(way):
    model, phases = contact(0.2), way * np.linspace(0, 2 * np.pi, 400)
    tips = 3e-4 * np.array([1, 0, 1]) + 1e-4 * np.outer(np.cos(phases), [1, 0, 0])
    tips[:, 2] += 1e-4 * np.sin(phases)
    found = [model.wrench(tip, np.eye(3)) for tip in (tips[1:] + tips[:-1]) / 2]
    steps = zip(found, np.diff(tips, axis=0), strict=True)
    assert sum(each[0] @ step for each, step in steps if each is not None) < 0


def scene(name, **changes):
    arm = twin_subject(name)
    position, quaternion = arm.robot.pose(arm.start, arm.frame)
    mouth = position + Rotation.from_quat(quaternion).apply([0, 0, 0.04])
    sizes = {"diameter": 2 * R, "clearance": CLEARANCE, "depth": DEPTH, "tip": (0, 0, 0.05)}
    return arm, Hole(arm.frame, mouth, quaternion=quaternion, **sizes | changes)


def test_a_stiff_servo_meets_its_twins_stiffness_and_the_sensor_feels_it_at_the_tip():
    arm, hole = scene("ur-position", tip=(CLEARANCE / 2 + 2e-5, 0, 0.05), depth=0.05)
    sensor = ForceSensor(arm.frame, noise=(0, 0), bias=(0, 0))
    plant = TwinPlant(arm.robot, arm.start, arm.twin, [hole, sensor])
    for _ in range(3):
        plant.step(arm.start)
    assert hole.true_stiffness == 2e5
    # The rim, 50 mm from the sensor, and the mouth, 40 mm from it, are pressed alike.
    assert plant.wrench[0, 0] == pytest.approx(-2 * 2e5 * 2e-5, rel=0.1)
    assert plant.wrench[0, 4] / plant.wrench[0, 0] == pytest.approx(0.045, rel=0.02)


def test_a_geared_arm_gets_steel_and_a_step_that_resolves_it():
    arm, hole = scene("franka", as_taught=True)
    plant = TwinPlant(arm.robot, arm.start, arm.twin, [hole])
    plant.step(np.zeros(7))
    assert 7e5 <= hole.true_stiffness <= 1e6 and plant.timestep <= 5e-4
    assert plant.trace["hole tip"][0] == pytest.approx([0, 0, 0.01], abs=1e-9)


@pytest.mark.parametrize(
    "changes", [{"diameter": 0}, {"depth": -1}, {"chamfer": np.nan}, {"axis": (0, 0, 0)}]
)
def test_a_hole_that_cannot_be_is_refused(changes):
    arm, hole = scene("ur-position", **changes)
    with pytest.raises(SimulationError, match="a hole needs"):
        TwinPlant(arm.robot, arm.start, arm.twin, [hole])


def test_a_hole_needs_a_twin():
    arm, hole = scene("ur-position")
    with pytest.raises(SimulationError, match=r"Twin\.of"):
        Plant(arm.robot, arm.start, [hole])
