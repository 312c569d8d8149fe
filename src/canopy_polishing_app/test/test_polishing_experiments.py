"""The experiments of Jamisola et al. and Oetomo et al., and the scene they stand on."""

import mujoco
import numpy as np
import pytest
from canopy_polishing_app.measures import pressing
from canopy_polishing_app.robot import puma_on_nomad, start_near
from canopy_polishing_app.scene import Canopy, Grinder
from opspace_sim.results import all_metrics
from scipy.spatial.transform import Rotation

from opspace_sim import ForceSensor, Part, Plant, find_experiment, run_experiment, simulate


@pytest.mark.parametrize(
    "name",
    [
        "canopy-polishing",
        "free-motion",
        "wrist-singularity",
        "friction-compensation",
        "mobile-hold",
        "mobile-force-steps",
        "mobile-polishing",
        "polishing-past-a-post",
    ],
)
def test_within_limits(name):
    result = run_experiment(name, seed=1)[0]
    assert result["failures"] == []


@pytest.mark.parametrize(
    ("name", "changes", "premises"),
    [
        (
            "canopy-polishing",
            {"experiment.duration": 0.3, "plant.mount_motion": 0},
            ["not 30 s", "normal turned", "base wandered"],
        ),
        ("wrist-singularity", {"experiment.duration": 1}, ["joint 5 passed"]),
        ("free-motion", {"experiment.duration": 0.1}, ["not 1.9"]),
        ("friction-compensation", {"experiment.duration": 1}, ["the stroke was"]),
        ("mobile-hold", {"experiment.laps": 0.05}, ["slow: the base", "fast: the base"]),
        ("mobile-force-steps", {"experiment.duration": 1}, ["stepped", "the base covered"]),
        ("mobile-polishing", {"experiment.duration": 1}, ["within the arm's reach"]),
        (
            "polishing-past-a-post",
            {"experiment.avoid": False, "experiment.duration": 14},
            ["ran into the post", "not 0.4 m"],
        ),
        ("mobile-polishing", {"tool.approach_distance": 0.002}, ["no_contact", "not be measured"]),
    ],
)
def test_a_run_that_did_not_do_the_job_fails(name, changes, premises):
    result = run_experiment(name, 0, changes)[0]
    assert result["passed"] is False
    for premise in premises:
        assert any(premise in failure for failure in result["failures"]), result["failures"]


@pytest.mark.parametrize("vibration", [0, 1])
def test_the_published_force_error_stands_beside_the_sensors_reading(vibration):
    changes = {"experiment.duration": 1, "plant.vibration": vibration, "plant.force_noise": 0}
    result, traces = run_experiment("wrist-singularity", 0, changes)
    assert result["metrics"]["force_error"]["published"] == 3.7
    assert all_metrics(result)["force_error"]["published"] is None
    assert result["further_metrics"]["sensed_force_error"]["published"] == 3.7
    trace = traces["run"]
    excess = (trace["sensed_force"] - trace["raw_force"])[trace.during("polish", skip=1)]
    assert np.abs(excess).max() == pytest.approx(2 * vibration, abs=0.4)


def test_a_plant_driven_from_outside_is_judged_alike():
    experiment = find_experiment("mobile-polishing")
    changes = {"experiment.duration": 5}
    trial = experiment.trial(0, changes)
    run = experiment.runs(trial)[0]
    trace = simulate(run, trial)
    staged = experiment.result(trial, {"run": trace})["metrics"]
    counted = pressing(trace)
    trace.stages.clear()
    run.review(trace)
    assert np.sum(pressing(trace) != counted) * trace.period <= 0.5  # It may end that much sooner.
    blind = experiment.result(experiment.trial(0, changes), {"run": trace})["metrics"]
    assert 0 < blind["force_error"]["value"] <= staged["force_error"]["value"]
    assert 0 < blind["path_error"]["value"] <= staged["path_error"]["value"] + 1e-4


class GrinderCentre(Part):
    """The grinder's specific force, and the effort that each step leaves unexplained."""

    def build(self, world):
        grinder = world.body("grinder")
        grinder.add_site(name="centre", pos=grinder.ipos)
        self.mass, self.imbalance = grinder.mass, []
        sensor, site = mujoco.mjtSensor.mjSENS_ACCELEROMETER, mujoco.mjtObj.mjOBJ_SITE
        world.watch("specific force", range(3), type=sensor, objtype=site, objname="centre")

    def sense(self, plant):
        data, inertial = plant.data, np.zeros(plant.model.nv)
        mujoco.mj_mulM(plant.model, data, inertial, data.qacc)
        self.imbalance.append(np.abs(inertial - data.qfrc_smooth - data.qfrc_constraint)[-6:].max())


@pytest.mark.parametrize("name", ["canopy-polishing", "mobile-polishing"])
def test_the_sensor_reads_contact_weight_and_inertia_and_nothing_else(name):
    """Newton's law on the grinder, and on the arm, where an unconverged solver breaks it."""
    experiment = find_experiment(name)
    trial = experiment.trial(0, {"experiment.duration": 0.5, "plant.vibration": 0})
    run = experiment.runs(trial)[0]
    run.parts = [*run.parts, centre := GrinderCentre()]
    trace = simulate(run, trial)
    contact = Rotation.from_quat(trace["pad"][:, 3:]).apply(trace["contact"][:, :3], inverse=True)
    assert np.count_nonzero(contact[:, 2] > 5) > 1000
    expected = contact + centre.mass * trace["specific force"]
    assert np.abs(trace["force_sensor load"][:, :3] - expected).max() < 1e-6
    assert max(centre.imbalance) < 0.005


def pressed(seed, depth, tilt=0.0):
    """The true contact of a pad held `depth` into the top of the canopy."""
    robot, canopy = puma_on_nomad(mobile=False), Canopy(0.6, 0.15)
    start = start_near(robot, *canopy.pose(0, 0), above=-depth) + np.eye(6)[4] * tilt
    plant = Plant(robot, start, [canopy], seed=seed, scales={"shape_error": 0})
    mujoco.mj_forward(plant.model, plant.data)
    return plant.channel("contact").copy(), plant.pose("pad")[0]


@pytest.mark.parametrize("seed", range(4))
def test_the_pad_is_no_softer_than_4000_newtons_a_metre(seed):
    lighter, harder = (-pressed(seed, depth)[0][2] for depth in (0.0025, 0.003))
    assert 6 < lighter < 12
    assert 4000 < (harder - lighter) / 0.0005 < 6000
    assert not pressed(seed, -1e-4)[0].any()


def test_a_tilted_pad_carries_a_moment():
    def moment(tilt):
        contact, pad = pressed(0, 0.003, tilt)
        return (contact[3:6] + np.cross(contact[6:] - pad, contact[:3]))[1]

    assert abs(moment(0.0)) < 1e-3
    assert moment(0.02) * moment(-0.02) < -(0.04**2)


def braked_readings(start, parts, seed):
    parts = [*parts, Grinder(), ForceSensor("ft_sensor", bias=(0, 0))]
    plant = Plant(puma_on_nomad(mobile=False), start, parts, seed=seed, scales={"shape_error": 0})
    plant.brakes = True
    readings = []
    for _ in range(1000):
        plant.step(np.zeros(6))
        readings.append(plant.wrench[0].copy())
    return plant, np.array(readings)


def test_the_grinder_shakes_the_sensor_with_2_newtons_at_54_to_66_hertz():
    frequencies = set()
    for seed in range(5):
        force = braked_readings([0, -0.8, 3, 0.5, 0.4, 0], [], seed)[1][:, 2]
        amplitudes = np.abs(np.fft.rfft(force - force.mean(), 20_000)) / 500
        frequencies.add(amplitudes.argmax() / 20)
        assert amplitudes.max() == pytest.approx(2.0, abs=0.03)
    assert len(frequencies) == 5 and 54 <= min(frequencies) < max(frequencies) <= 66


def test_the_spinning_pad_drags_as_a_disc_under_even_pressure():
    canopy = Canopy(0.6, 0.15)
    start = start_near(puma_on_nomad(mobile=False), *canopy.pose(0, 0), above=-0.003)
    plant, readings = braked_readings(start, [canopy], 0)
    friction, force = plant.model.pair_friction[0, 0], -plant.channel("contact")[2]
    assert force > 8
    assert -readings[:, 5].mean() == pytest.approx(2 / 3 * 0.045 * friction * force, rel=0.1)


def test_the_nomad_has_its_assumed_size_and_carries_the_arm():
    robot = puma_on_nomad(mobile=True)
    q = np.array([1.0, 0.5, np.pi / 2, 0, 0, 0, 0, 0, 0])
    assert robot.base_joints == ["base_x", "base_y", "base_yaw"]
    assert robot.pose(q, "link6")[0] == pytest.approx([1 - 0.1501, 0.9115, 0.85 + 0.66 + 0.4331])
    assert robot.inertia(q)[0, 0] == pytest.approx(160 + 33.45 + 0.88, abs=0.03)
    assert robot.velocity_limit[:2] == pytest.approx(1.25)
