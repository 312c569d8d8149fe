"""Each imperfection of the plant is really there, and has the stated size."""

import re

import mujoco
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from opspace.packages import share_directory
from scipy.spatial.transform import Rotation

import opspace
from opspace_sim import (
    Accelerometer,
    FlatSurface,
    ForceSensor,
    LoadCells,
    MovingMount,
    Part,
    Plant,
    SimulationError,
    Watch,
)

DOWN = np.array([0, -0.8, 3.0, 0, np.pi - 2.2, 0])


@pytest.fixture(scope="module")
def puma():
    return opspace.Robot.from_urdf(
        share_directory("puma560_description") / "urdf/puma560.urdf.xacro"
    )


@pytest.fixture(scope="module")
def mobile():
    urdf = share_directory("canopy_polishing_app") / "urdf/puma_on_nomad.urdf.xacro"
    return opspace.Robot.from_urdf(urdf)


def hold(plant, ticks, base_velocity=None):
    """Run with the brakes on, and return the first force sensor's readings."""
    plant.brakes = True
    readings = []
    for _ in range(ticks):
        plant.step(np.zeros(len(plant.joints)), base_velocity)
        readings.append(np.zeros(6) if plant.wrench is None else plant.wrench[0].copy())
    return np.array(readings)


def push(plant, force, ticks):
    """Press with the pad by an exact, damped feed-forward."""
    linear, angular = np.zeros((2, 3, 6))
    for _ in range(ticks):
        mujoco.mj_jacSite(plant.model, plant.data, linear, angular, plant.model.site("pad").id)
        wrench = force - 150 * linear @ plant.true_v
        plant.step(
            plant.data.qfrc_bias + linear.T @ wrench - 3 * angular.T @ angular @ plant.true_v
        )


def test_masses_and_friction_are_drawn_within_their_bounds(puma):
    plants = [Plant(puma, DOWN, seed=seed) for seed in range(25)]
    for drawn, nominal, bound in (
        ([plant.model.body("link2").mass[0] for plant in plants], 17.4, 0.05),
        ([plant.model.body("link2").inertia.max() for plant in plants], 0.539, 0.05),
        ([plant.model.dof_armature[1] for plant in plants], 4.71, 0.05),
        ([plant.friction.static[0] for plant in plants], 5.0, 0.2),
        ([plant.friction.kinetic[0] for plant in plants], 2.0, 0.2),
        ([plant.model.dof_damping[0] for plant in plants], 1.0, 0.2),
    ):
        errors = np.array(drawn) / nominal - 1
        assert -bound <= errors.min() < -0.7 * bound
        assert 0.7 * bound < errors.max() <= bound


def test_the_seed_decides_everything(puma):
    first, again, other = (
        hold(Plant(puma, DOWN, [ForceSensor("ft_sensor")], seed=seed), 20) for seed in (3, 3, 4)
    )
    assert_array_equal(first, again)
    assert np.abs(first - other).max() > 0.1


@pytest.mark.parametrize("joint", range(6))
def test_a_joint_sticks_without_creep_and_breaks_away(puma, joint):
    plant = Plant(puma, DOWN, seed=joint)
    gravity = plant.data.qfrc_bias.copy()
    breakaway = np.eye(6)[joint] * plant.friction.static
    for _ in range(1000):
        plant.step(gravity + 0.98 * breakaway)
    assert np.abs(plant.true_q - DOWN).max() < 3e-7  # a three-hundredth of an encoder count
    for _ in range(300):
        plant.step(gravity + 1.05 * breakaway)
    assert plant.true_q[joint] - DOWN[joint] > 3e-4


@pytest.mark.parametrize("speed", [0.02, -0.1, 1.5])
def test_sliding_friction_is_jamisolas(puma, speed):
    plant = Plant(puma, DOWN, scales={"friction_error": 0}, drive="velocity")
    for _ in range(600):
        plant.step([speed, 0, 0, 0, 0, 0])
    expected = 5 * np.sign(speed) / (1 + (speed / 0.1) ** 2) + 2 * np.tanh(speed) + speed
    assert plant.effort[0] == pytest.approx(expected, rel=0.01)


def test_encoders_count_and_velocity_comes_from_the_counts(puma):
    plant = Plant(puma, DOWN, drive="velocity")
    counts, speeds = [], []
    for _ in range(500):
        plant.step([0.02, 0, 0, 0, 0, 0])
        counts.append(plant.q[0] * 62.61 * 1000 / (2 * np.pi))
        speeds.append(plant.v[0])
    assert_allclose(counts, np.round(counts), atol=1e-6)
    assert set(np.round(np.diff(counts))) == {0, 1}
    assert np.mean(speeds[200:]) == pytest.approx(0.02, rel=0.03)
    assert np.std(speeds[200:]) > 0.005 > 100 * np.std(plant.trace["v"][200:, 0])


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_the_command_is_late_and_saturates(puma, delay):
    plant = Plant(puma, DOWN, scales={"command_delay": delay})
    for _ in range(5):
        plant.step([1e4, 0, 0, 0, 0, 0])
    assert_allclose(plant.trace["effort"][:, 0], [0] * delay + [97.6] * (5 - delay), atol=1e-9)


def test_the_force_sensor_has_noise_bias_and_the_tools_weight(puma):
    sensor = ForceSensor("ft_sensor")
    readings = hold(Plant(puma, DOWN, [sensor], scales={"mass_error": 0}), 2000)
    assert_allclose(readings.std(axis=0), [0.1] * 3 + [0.005] * 3, rtol=0.08)
    bias = readings.mean(axis=0) - [0, 0, 0.7 * 9.81, 0, 0, 0]
    assert 0.3 < np.abs(bias[:3]).max() < 2.01
    exact = Plant(puma, DOWN, [sensor], scales={"mass_error": 0, "force_bias": 0, "force_noise": 0})
    assert_allclose(hold(exact, 10)[-1], [0, 0, 0.7 * 9.81, 0, 0, 0], atol=5e-3)


def test_sensors_feel_a_moving_mount(puma):
    heave = MovingMount(lambda time, random: 0.05 * np.sin(10 * time)[:, None], ("z",))
    parts = [heave, ForceSensor("ft_sensor"), Accelerometer("link0"), Watch("link0")]
    exact = {"mass_error": 0, "force_bias": 0, "force_noise": 0, "accelerometer_noise": 0}
    plant = Plant(puma, DOWN, parts, scales=exact)
    force = hold(plant, 700)[:, 2]
    time = plant.trace.time
    apparent = 9.81 - 5 * np.sin(10 * time)
    assert_allclose(plant.trace["link0"][:, 2], 0.66 + 0.05 * np.sin(10 * time), atol=1e-7)
    assert_allclose(force, 0.7 * apparent, atol=0.02)
    assert_allclose(plant.acceleration, [0, 0, apparent[-1]], atol=1e-3)


def test_the_base_is_late_lags_and_takes_whole_units_in_its_own_frame(mobile):
    plant = Plant(mobile, [0, 0, np.pi / 4, *DOWN])
    hold(plant, 600, [0.0404 / np.sqrt(2), 0.0404 / np.sqrt(2), 0.0004])
    velocity = plant.trace["v"][:, :3]
    speed = np.linalg.norm(velocity[:, :2], axis=1)
    assert speed[5] < 1e-9 < 1e-3 < speed[6]
    assert speed[35] / speed[-1] == pytest.approx(1 - np.exp(-0.03 / plant.base.lag), abs=0.01)
    assert_allclose(velocity[-1], [0.04 / np.sqrt(2), 0.04 / np.sqrt(2), 0], atol=1e-6)


def test_the_base_listens_at_200_hz_and_keeps_its_limits(mobile):
    plant = Plant(mobile, [0, 0, 0, *DOWN])
    plant.brakes = True
    for tick in range(50):
        plant.step(np.zeros(9), [1.0 if tick % 5 else 0.0, 0, 0])
    assert np.abs(plant.trace["v"][:, 0]).max() < 1e-9
    hold(plant, 1000, [9.0, 0, 0])
    speed = plant.trace["v"][:, 0]
    assert np.diff(speed).max() * 1000 == pytest.approx(2.0, rel=0.01)
    assert speed[-1] == pytest.approx(1.25, rel=1e-3)
    hold(plant, 1000, [np.nan, 0, 0])
    assert abs(plant.true_v[0]) < 1e-3


@pytest.mark.parametrize("stiffness", [1e3, 1e4, 1e6])
def test_a_surface_has_the_stated_stiffness(puma, stiffness):
    touching = puma.pose(DOWN, "pad")[0]
    under = ForceSensor("contact plate", "plate", noise=(0, 0), bias=(0, 0), sign=-1)
    parts = [FlatSurface("pad", touching, stiffness=stiffness), under]
    plant = Plant(puma, DOWN, parts, scales={"friction": 0, "waviness": 0})
    push(plant, np.array([0, 0, -10.0]), 1500)
    assert plant.trace["contact"][-1, 2] == pytest.approx(-10, abs=0.05)
    assert plant.wrench[0, 2] == pytest.approx(10, abs=0.05)
    assert touching[2] - plant.pose("pad")[0][2] == pytest.approx(10 / stiffness, rel=0.01)


def test_a_surface_has_sliding_friction(puma):
    surface = FlatSurface("pad", puma.pose(DOWN, "pad")[0], damping=100)
    plant = Plant(puma, DOWN, [surface], scales={"friction": 0, "friction_error": 0})
    push(plant, np.array([0, 8.0, -10]), 1000)
    force = plant.trace["contact"][-1, :3]
    assert np.hypot(*force[:2]) / -force[2] == pytest.approx(0.3, rel=0.01)


def test_the_seed_draws_centres_of_mass_base_lag_and_sliding_friction(mobile):
    def drawn(seed, **scales):
        surface = FlatSurface("pad", (0, 0, 0))
        plant = Plant(mobile, [0, 0, 0, *DOWN], [surface], seed=seed, scales=scales)
        return plant.model.body("link2").ipos, plant.base.lag, plant.model.pair_friction[0, 0]

    centres, lags, frictions = map(np.array, zip(*map(drawn, range(20)), strict=True))
    shifts = np.abs(centres - drawn(0, mass_error=0)[0]).max(axis=0)
    assert shifts.min() > 0.002 and shifts.max() <= 0.003
    assert 0.02 <= lags.min() < 0.025 and 0.04 < lags.max() <= 0.045
    assert 0.2 <= frictions.min() < 0.24 and 0.36 < frictions.max() <= 0.4


def test_a_surface_has_waves_of_10_micrometres_and_5_to_50_millimetres(puma):
    class Sled(Part):
        """A ball on slides, 0.1 mm deep in a floor."""

        def build(self, world):
            sled = world.add_body("sled", (0, 0, 0.0099))
            for name, axis in zip("xyz", np.eye(3), strict=True):
                sled.add_joint(name=name, type=mujoco.mjtJoint.mjJNT_SLIDE, axis=axis)
            world.add_shape("ball", "sphere", [0.01], body="sled", mass=1.0)
            world.add_shape("floor", "box", (9, 9, 0.1), (0, 0, -0.05))
            world.touch("ball", "floor", 1e4)

    plant, heights = Plant(puma, DOWN, [Sled()], seed=1), []
    for x in np.arange(0, 2, 0.001):
        plant.data.joint("x").qpos = x
        mujoco.mj_kinematics(plant.model, plant.data)
        plant.parts[-1].step(plant)
        mujoco.mj_forward(plant.model, plant.data)
        row = plant.data.contact.efc_address[0]
        heights.append(plant.data.efc_margin[row] - plant.data.efc_pos[row] - 1e-4)
    assert np.std(heights) * np.sqrt(2) == pytest.approx(10e-6, rel=0.1)
    power = np.abs(np.fft.rfft(heights * np.hanning(2000))) ** 2
    waves = np.fft.rfftfreq(2000, 0.001)  # in a metre
    assert power[waves > 202].sum() < 1e-3 * power.sum() < 3e-3 * power[waves > 20].sum()


@pytest.mark.parametrize("drive", ["position", "velocity"])
def test_a_servoed_arm_follows_at_another_rate(puma, drive):
    plant = Plant(puma, DOWN, drive=drive, rate=200)
    for tick in range(100):
        plant.step(DOWN + 0.001 * tick if drive == "position" else np.full(6, 0.2))
    assert len(plant.trace) == 500
    assert_allclose(plant.true_q - DOWN, 0.1, atol=0.003)


def test_a_part_can_push_measure_and_record(puma):
    class Hand(Part):
        def build(self, world):
            world.add_channel("hand")

        def step(self, plant):
            plant.external_wrench("pad")[2] = plant.channel("hand")[0] = 100 * plant.time

    sensor = ForceSensor("pad", noise=(0, 0), bias=(0, 0))
    cells = LoadCells([0.0], lambda plant: plant.channel("hand"))
    plant = Plant(puma, DOWN, [Hand(), sensor, cells])
    readings = hold(plant, 2500)
    assert_allclose(plant.trace["hand"][:, 0], 100 * plant.trace.time)
    assert_array_equal(plant.trace.read("hand", 1234), plant.trace["hand"][1234:])
    assert_allclose(readings[:, 2], -100 * plant.trace.time, atol=1e-6)
    assert plant.load_cells == pytest.approx([249.9])
    assert np.abs(plant.true_q - DOWN).max() < 1e-3


def link(name):
    return f"""<link name="{name}"><inertial><origin xyz="0.1 0 0" rpy="0.3 0.2 0.1"/>
      <mass value="1"/><inertia ixx="0.02" iyy="0.03" izz="0.04" ixy="0.003" ixz="0" iyz="0.001"/>
      </inertial><collision><geometry><mesh filename="package://gone/a.stl"/></geometry></collision>
      </link>"""


def joint(name, kind, parent, axis, lower=-2, extra=""):
    return f"""{link(name + "_link")}
      <joint name="{name}" type="{kind}"><parent link="{parent}_link"/>
      <child link="{name}_link"/><origin xyz="0.2 0 0.1" rpy="0.4 -0.3 0.2"/><axis xyz="{axis}"/>
      <limit lower="{lower}" upper="2" effort="99" velocity="2"/>{extra}</joint>"""


FOREIGN = f"""<robot name="odd">{link("base_link")}
  {joint("turn", "continuous", "base", "0 0 1", extra='<dynamics damping="0.5" friction="1.5"/>')}
  {joint("locked", "revolute", "turn", "0 1 0", lower=0.3)}
  {joint("slide", "prismatic", "locked", "0 -1 0")}
  {joint("twin", "prismatic", "slide", "1 0 0", extra='<mimic joint="slide" multiplier="-2"/>')}
</robot>"""


def test_a_foreign_arm_with_locked_and_mimic_joints_and_missing_meshes():
    robot = opspace.Robot(FOREIGN, ["slide", "turn"])
    plant = Plant(robot, [0.1, 4.0], scales={"mass_error": 0, "friction_error": 0})
    position, quaternion = robot.pose(np.array([0.1, 4.0]), "slide_link")
    assert_allclose(plant.pose("slide_link")[0], position, atol=1e-9)
    turn = Rotation.from_quat(quaternion) * Rotation.from_quat(plant.pose("slide_link")[1]).inv()
    assert turn.magnitude() < 1e-9
    assert_allclose([plant.friction.coulomb, plant.friction.viscous], [[0, 1.5], [0, 0.5]])
    for _ in range(200):
        plant.step([20.0, 0.0])
    assert abs(plant.q[0] - 0.1) > 0.01
    assert plant.data.joint("twin").qpos[0] == pytest.approx(-2 * plant.true_q[0], abs=1e-5)


def test_a_servo_moves_a_light_wrist_against_its_friction():
    urdf = FOREIGN.replace('value="1"', 'value="0.001"').replace('="0.0', '="0.00000')
    plant = Plant(opspace.Robot(urdf, ["turn"]), [0.0], drive="position")
    for tick in range(300):
        plant.step([0.001 * tick])
    assert plant.true_q[0] == pytest.approx(0.298, abs=1e-4)


def test_an_impossible_inertia_on_a_fixed_link_is_repaired():
    ones = 'ixx="1" iyy="1" izz="1" ixy="1" ixz="1" iyz="1"'
    urdf = re.sub("<inertia [^>]*>", f"<inertia {ones}/>", FOREIGN, count=1)
    plant = Plant(opspace.Robot(urdf, ["turn"]), [0.0], scales={"mass_error": 0})
    assert_allclose(plant.model.body("base_link").inertia, [1.5, 1.5, 3])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scales": {"fricton": 1}}, "Did you mean 'friction'"),
        ({"scales": {"friction": -1}}, "plant.friction must be"),
        ({"scales": {"friction": np.nan}}, "plant.friction must be"),
        ({"parts": [ForceSensor("ft_senser")]}, "Did you mean 'ft_sensor'"),
        ({"start": [0, 0]}, "start pose"),
        ({"rate": 0}, "cannot simulate"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_input_is_named(puma, arguments, message):
    with pytest.raises(SimulationError, match=message):
        Plant(puma, **{"start": DOWN, **arguments})
