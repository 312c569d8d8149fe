"""The twins' plant, measured from outside against closed forms and Pinocchio's dynamics."""

from dataclasses import replace

import numpy as np
import pytest
from opspace_sim.envelope import TWINS, twin_subject
from opspace_sim.twin_plant import GEAR_DAMPING
from scipy import linalg

import opspace
from opspace_sim import (
    ElasticSurface,
    JointTorqueSensors,
    Plant,
    SimulationError,
    Twin,
    TwinForceSensor,
    TwinPlant,
    Watch,
)

EXACT = {"mass_error": 0}
LINK, WEIGHT = 2.0, 4.0 * 9.81 * 0.5  # kg m² about the joint, and N m when level
GEARED = Twin("effort", 1000.0, 0.0016, 0, (2,), False, ([0.5],), [2.0], [0.0], [1e4])
FREE = replace(GEARED, friction=[0.0])


def lever(gravity=0.0):
    """A level bar on one joint, with its tip 1 m out along x. A positive turn lowers the tip."""
    return opspace.Robot(
        """<robot name="lever"><link name="base"/><link name="tip"/><link name="bar"><inertial>
        <origin xyz="0.5 0 0"/><mass value="4"/>
        <inertia ixx="0.1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial></link>
        <joint name="j" type="revolute"><parent link="base"/><child link="bar"/><axis xyz="0 1 0"/>
        <limit lower="-3" upper="3" effort="100" velocity="5"/></joint>
        <joint name="end" type="fixed"><parent link="bar"/><child link="tip"/>
        <origin xyz="1 0 0"/></joint></robot>""",
        gravity=(0, 0, -gravity),
    )


def run(plant, command, seconds, read=lambda: 0):
    values = []
    for _ in range(round(seconds / plant.period)):
        plant.step(np.atleast_1d(command))
        values.append(np.copy(read()))
    return np.array(values)


def test_a_joint_sticks_up_to_its_breakaway_and_then_slides_on_less():
    plant = TwinPlant(lever(), [0], GEARED, scales=EXACT)
    coulomb = plant.draw.friction[0]
    run(plant, 1.27 * coulomb, 1.0)
    assert abs(plant.true_q[0]) < 1e-5
    speed = run(plant, 1.33 * coulomb, 2.0, lambda: plant.true_v[0])
    acceleration = np.polyfit(np.arange(1000) * 0.001, speed[1000:], 1)[0]
    assert acceleration == pytest.approx(0.33 * coulomb / (LINK + plant.draw.rotors[0]), rel=0.01)


def test_viscous_friction_sets_the_final_speed():
    plant = TwinPlant(lever(), [0], replace(GEARED, viscous=[20.0]))
    run(plant, 8.0, 2.0)
    wanted = (8 - plant.draw.friction[0]) / plant.draw.viscous[0]
    assert plant.true_v[0] == pytest.approx(wanted, rel=0.005)


def test_the_gear_rings_as_two_masses_on_a_spring_and_only_loses_energy():
    plant = TwinPlant(lever(), [0], FREE, scales=EXACT)
    rotor, spring = plant.draw.rotors[0], plant.draw.stiffness[0]
    run(plant, 20.0, 0.01)
    twist = run(plant, 0.0, 0.6, lambda: plant.deflection[0])[20:]
    peaks = np.flatnonzero((twist[1:-1] > twist[:-2]) & (twist[1:-1] > twist[2:])) + 1
    frequency = np.sqrt(spring * (1 / rotor + 1 / LINK))
    assert 2 * np.pi / (np.diff(peaks).mean() * 0.001) == pytest.approx(frequency, rel=0.015)
    decay = -np.polyfit(peaks * 0.001, np.log(twist[peaks]), 1)[0]
    assert decay == pytest.approx(GEAR_DAMPING * frequency**2 / 2, rel=0.05)
    # The impulse is all still there, as momentum.
    assert (rotor + LINK) * plant.true_v[0] == pytest.approx(20 * 0.01, rel=0.02)


def test_the_motors_work_becomes_motion_and_heat():
    plant = TwinPlant(lever(), [0], GEARED, scales=EXACT)
    run(plant, 10.0, 0.5)
    work = 10.0 * plant.true_q[0]
    run(plant, 0.0, 6.0)
    assert abs(plant.true_v[0]) < 1e-6
    assert plant.draw.friction[0] * plant.true_q[0] == pytest.approx(work, rel=0.02)


def test_a_drive_that_adds_gravity_holds_the_motor_while_the_link_sags_unseen():
    parts = [Watch("tip"), JointTorqueSensors(bias=0)]
    plant = TwinPlant(lever(9.81), [0], replace(FREE, adds_gravity=True), parts, scales=EXACT)
    torques = run(plant, 0.0, 1.0, lambda: plant.joint_torques[0])
    assert abs(plant.q[0]) < 1e-4
    assert plant.pose("tip")[0][2] == pytest.approx(-WEIGHT / plant.draw.stiffness[0], rel=0.01)
    assert (torques.mean(), torques.std()) == pytest.approx((-WEIGHT, 0.03), abs=0.005)
    falling = TwinPlant(lever(9.81), [0], FREE)
    run(falling, 0.0, 0.3)
    assert falling.q[0] > 0.2


def test_a_drive_adds_the_weight_that_is_described_and_not_the_true_one():
    plant = Plant(lever(9.81), [0], adds_gravity=True, seed=1)
    excess = WEIGHT * (plant.model.body("bar").mass[0] / 4 - 1)
    run(plant, 0.0, 0.2)
    assert abs(excess) > 0.1
    assert plant.true_v[0] == pytest.approx(excess / LINK * 0.2, rel=0.08)


@pytest.mark.parametrize("name", ["franka", "ur-effort"])
def test_a_whole_arm_rings_at_the_frequency_of_its_links_on_their_gears(name):
    subject = twin_subject(name)
    robot, start, frame = subject.robot, subject.start, subject.frame
    locked = replace(subject.twin, friction=[1e4] * len(start))
    plant = TwinPlant(robot, start, locked, scales=EXACT)
    links = robot.inertia(start) - np.diag(robot.joint_property("motor_inertia"))
    squares, modes = linalg.eigh(np.diag(plant.draw.stiffness), links)
    rest = plant.deflection
    assert rest == pytest.approx(-robot.gravity_effort(start) / plant.draw.stiffness, abs=3e-5)
    plant.external_wrench(frame)[:3] = 10
    swing = run(plant, 0 * start, 1.0, lambda: (plant.deflection - rest) @ links @ modes[:, 0])
    spectrum = np.abs(np.fft.rfft(np.diff(swing), 2**16))
    found = 2 * np.pi * np.fft.rfftfreq(2**16, plant.period)[spectrum.argmax()]
    assert found == pytest.approx(np.sqrt(squares[0]), rel=0.02)


@pytest.mark.parametrize("name", TWINS)
def test_the_drive_is_as_late_as_was_drawn(name):
    twin = TWINS[name][1]
    if twin.drive == "effort":
        twin = replace(FREE, rate=twin.rate, lag=twin.lag, delay_ticks=twin.delay_ticks)
    plant = TwinPlant(lever(), [0], twin, seed=3)
    run(plant, 0.01, 0.6)
    channel = {"effort": "effort", "position": "q", "velocity": "v"}[twin.drive]
    response = plant.trace[channel][:, 0] / 0.01
    assert response[-1] == pytest.approx(1, abs=1e-4)
    step = plant.timestep
    assert np.argmax(response > 1e-6) * step == pytest.approx(plant.draw.delay, abs=1.51 * step)
    area = (1 - response).sum() * step  # Of a delay and a first-order lag, it is their sum.
    assert area == pytest.approx(plant.draw.delay + plant.draw.lag, abs=1.51 * step)
    nominal = twin.delay + twin.lag + np.array(twin.delay_ticks) / twin.rate
    assert 0.7 * nominal.min() < area < 1.3 * nominal.max() + step


def test_velocity_is_the_filtered_difference_of_whole_counts():
    plant = TwinPlant(lever(), [0], GEARED)
    q, v = run(plant, 5.0, 0.3, lambda: (plant.q[0], plant.v[0])).T
    counts = q / (2 * np.pi) * 2**plant.draw.encoder_bits
    assert counts == pytest.approx(np.round(counts), abs=1e-6) and counts[-1] > 100
    memory = np.exp(-2 * np.pi * plant.draw.velocity_cutoff * 0.001)
    assert v[1:] == pytest.approx(memory * v[:-1] + (1 - memory) * np.diff(q) / 0.001)


def test_seeds_spread_each_number_over_its_range():
    subject = twin_subject("franka")
    draws = [TwinPlant(subject.robot, subject.start, subject.twin, seed=s).draw for s in range(20)]
    for name in ("friction", "viscous", "stiffness"):
        ratios = np.array([getattr(draw, name) for draw in draws]) / getattr(subject.twin, name)
        assert 0.7 <= ratios.min() < 0.75 and 1.25 < ratios.max() <= 1.3
    assert {draw.encoder_bits for draw in draws} == {17, 18, 19, 20}
    assert {round(1000 * draw.delay) for draw in draws} == {1, 2, 3}
    assert {bool(draw.rotors[0] > 0.35) for draw in draws} == {True, False}


@pytest.mark.parametrize("stiffness", [2e3, 2e4, 1e6])
def test_a_surface_is_as_stiff_as_was_drawn(stiffness):
    surface = ElasticSurface("tip", (0, 0, 0), stiffness=stiffness, friction=0, gap=0.001)
    plant = TwinPlant(lever(), [0], replace(FREE, viscous=[100.0]), [surface])
    run(plant, 10.0, 3.0)
    force, depth = -plant.trace["contact"][-1, 2], -0.001 - plant.pose("tip")[0][2]
    assert force == pytest.approx(10, rel=0.01)
    assert force / depth == pytest.approx(surface.true_stiffness, rel=0.01)
    assert 0.7 <= surface.true_stiffness / stiffness <= 1.3


def test_a_hard_surface_returns_most_of_an_impact_and_never_more():
    surface = ElasticSurface("tip", (0, 0, 0), stiffness=1e6, friction=0, gap=0.005)
    plant = TwinPlant(lever(), [0], FREE, [surface], scales=EXACT)
    run(plant, 2.5, 0.05)
    speed = run(plant, 0.0, 0.8, lambda: plant.true_v[0])
    assert 0.5 < -speed[-100:].mean() / speed[10:50].mean() < 1


@pytest.mark.parametrize("drive", ["position", "velocity"])
def test_a_stiff_servo_does_not_yield(drive):
    surface = ElasticSurface("tip", (0, 0, 0), stiffness=1e6, gap=0, hardest=2e5)
    plant = TwinPlant(lever(9.81), [0], Twin(drive, 500.0, 0.02, 0.004), [surface])
    run(plant, 0.001 if drive == "position" else 0.01, 0.1)
    run(plant, 0.001 if drive == "position" else 0.0, 2.0)
    assert plant.trace["contact"][-1, 2] == pytest.approx(-200, rel=0.005)


def test_the_tool_sticks_without_creep_and_then_slides_on_the_friction_cone():
    # The plane is beside the lever, so the tip moves along it with a constant normal force.
    surface = ElasticSurface("tip", (0, 0, 0), (0, 1, 0), stiffness=1e5, gap=-1e-4)
    plant = TwinPlant(lever(), [0], replace(FREE, viscous=[50.0]), [surface])
    bound = surface.true_friction * surface.true_stiffness * 1e-4
    for fraction in np.linspace(0, 0.95, 500):
        plant.step([fraction * bound])
    held = run(plant, 0.95 * bound, 3.0, lambda: plant.pose("tip")[0][2])
    assert np.ptp(held[-1000:]) < 1e-7
    run(plant, 1.5 * bound, 1.0)
    assert plant.true_v[0] == pytest.approx(0.5 * bound / plant.draw.viscous[0], rel=0.01)
    assert 0.21 <= surface.true_friction <= 0.39


@pytest.mark.parametrize(("x", "touches"), [(1.0, True), (1.5, False)])
def test_the_tool_passes_beside_a_bounded_plate(x, touches):
    surface = ElasticSurface("tip", (x, 0, -0.01), bounded=True)
    plant = TwinPlant(lever(), [0], Twin("position", 500.0, 0.02), [surface])
    run(plant, 0.05, 0.2)
    assert plant.pose("tip")[0][2] < -0.04 and plant.trace["contact"].any() == touches


def test_the_force_sensor_is_noisy_and_filtered():
    sensor = TwinForceSensor("tip", bias=(0, 0))
    plant = TwinPlant(lever(), [0], Twin("position", 1000.0, 0.02), [sensor])
    assert 0.095 < run(plant, 0.0, 2.0, lambda: plant.wrench[0, :3]).std() < 0.31
    plant.external_wrench("tip")[1] = 1000
    rise = run(plant, 0.0, 0.03, lambda: plant.wrench[0, 1])
    exact = -1000 * np.expm1(-2 * np.pi * sensor.cutoff * 0.001 * np.arange(1, 31))
    assert rise == pytest.approx(exact, abs=1.5) and 70 <= sensor.cutoff <= 130


@pytest.mark.parametrize("twin", [GEARED, Twin("position", 500, 0.02), Twin("velocity", 500, 0.02)])
def test_brakes_hold_the_motors(twin):
    plant = TwinPlant(lever(9.81), [0], twin)
    plant.brakes = True
    run(plant, 1.0, 0.2)
    assert abs(plant.true_q[0]) < 1e-5


def test_bad_twins_are_refused():
    with pytest.raises(SimulationError, match="friction needs 1 numbers"):
        TwinPlant(lever(), [0], replace(GEARED, friction=[1, 2]))
    with pytest.raises(SimulationError, match="unknown drive"):
        Twin("torque", 1000, 0.01)
    with pytest.raises(SimulationError, match="needs a TwinPlant"):
        Plant(lever(), [0], [ElasticSurface("tip", (0, 0, 0))])
