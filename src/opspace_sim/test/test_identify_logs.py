"""`opspace identify` on logs of the simulated PUMA, against the plant's true parameters."""

import numpy as np
import pytest
import yaml
from insertion_app.robots.adept import adept_run
from opspace.cli import main
from opspace.log import Log, LogWriter
from opspace.packages import share_directory

import opspace
from opspace_sim import FlatSurface, ForceSensor, Plant, Trial, advance

URDF = share_directory("puma560_description") / "urdf" / "puma560.urdf.xacro"
START = np.array([0, -0.8, 3.0, 0, 0.94, 0])
SENSOR = {"frame": "ft_sensor", "tool_from_urdf": True}


def record(path, config, steps, parts=(), start=START, seed=0):
    """Log a run. `steps` is a generator over the controller that yields how long to go on."""
    robot = opspace.Robot.from_urdf(URDF)
    controller = opspace.Controller(robot, {"force_sensor": SENSOR} | config)
    plant = Plant(robot, start, [ForceSensor("ft_sensor"), *parts], seed=seed)
    with LogWriter(path) as log:
        log.start_run(controller)
        controller.reset(plant.q, plant.v)
        for seconds in steps(controller):
            advance(plant, controller, round(1000 * seconds))
            log.flush()
            assert controller.fault is None
    return plant


def posture(**keys):
    return {"tasks": ["posture"], "posture": {"type": "posture", "bandwidth": 30, **keys}}


def swing(controller):
    """Each joint back and forth, at five speeds."""
    for speed, reach in ((0.03, 0.02), (0.08, 0.04), (0.2, 0.1), (0.7, 0.3), (2.0, 0.7)):
        controller.set_parameter("posture.max_speed", speed)
        for target in (START - reach * np.array([2, 1.5, 2, 2, 2, 2]), START):
            controller.task("posture").set_joints(target)
            yield 0.01
            while not controller.task("posture").settled:
                yield 0.1


def tilt(controller):
    for roll, pitch in ((0, 0.94), (0, -0.6), (1.5, -0.9), (1.5, 0.9)):
        controller.task("posture").set_joints({"joint4": roll, "joint5": pitch})
        yield 0.01
        while not controller.task("posture").settled:
            yield 0.1
        yield 0.8


def identify(capsys, *arguments, code=0):
    with pytest.raises(SystemExit) as stop:
        main(["identify", *map(str, arguments)])
    printed = capsys.readouterr()
    assert stop.value.code == code, printed.err
    return printed.err if code else yaml.safe_load(printed.out)


@pytest.fixture(scope="module")
def swung(tmp_path_factory):
    path = tmp_path_factory.mktemp("swing") / "log.mcap"
    return path, record(path, posture(max_acceleration=3), swing)


def test_friction_from_a_log_is_the_plants_and_loads(swung, capsys):
    path, plant = swung
    found = identify(capsys, "friction", path)
    loaded = opspace.Controller(plant.robot, posture() | found)
    keys = {each.name.removeprefix("friction."): np.array(each.value) for each in loaded.parameters}
    for speed in (0.03, 0.1, 0.3, 1.0):
        model = keys["static"] / (1 + (speed / keys["stribeck_speed"]) ** 2)
        model += keys["kinetic"] * np.tanh(speed) + keys["viscous"] * speed
        truth = plant.friction.dry(plant, np.full(6, speed)) + plant.friction.viscous * speed
        assert model == pytest.approx(truth, rel=0.1)


def test_a_table_of_positions_and_efforts_gives_the_same(swung, capsys, tmp_path):
    path, plant = swung
    run = Log(path).runs[0]
    (time, q), (_, effort) = run.read("input.position"), run.read("output.effort")
    names = [f"{joint} {what}" for what in ("position", "torque") for joint in run.joints]
    rows = np.column_stack([time, q, effort])[::2]
    np.savetxt(tmp_path / "a.csv", rows, "%.6f", ",", header=",".join(["time", *names]))
    found = identify(capsys, "friction", tmp_path / "a.csv", "--urdf", URDF, "--joint", "2")
    assert found["friction"]["static"][1] == pytest.approx(plant.friction.static[1], rel=0.1)
    assert found["friction"]["static"][0] == 5


def test_payload_from_a_log_leaves_the_sensor_at_zero(tmp_path, capsys):
    path = tmp_path / "log.mcap"
    plant = record(path, posture(max_speed=2, max_acceleration=8), tilt)
    found = identify(capsys, "payload", path)["force_sensor"]
    mass = plant.model.body("ft_sensor").subtreemass[0]
    assert found["tool_mass"] == pytest.approx(mass, abs=0.003)

    controller = opspace.Controller(
        plant.robot, posture() | {"force_sensor": {"frame": "ft_sensor"} | found}
    )
    controller.reset(plant.q, plant.v)
    controller.task("posture").set_joints({"joint4": 0.8, "joint5": 1.3})
    advance(plant, controller, 2000)
    readings = []
    for _ in range(300):
        advance(plant, controller)
        readings.append(np.array(controller.signal("force_sensor.wrench")))
    assert (abs(np.mean(readings, axis=0)) < [0.04] * 3 + [0.002] * 3).all()

    assert "has 1 rests" in identify(capsys, "payload", path, "--end", 0.7, code=2)
    assert "no force sensor 'handle'" in identify(
        capsys, "payload", path, "--sensor", "handle", code=2
    )
    assert "no run 'x'" in identify(capsys, "friction", path, "--run", "x", code=2)
    assert "joint1: only" in identify(capsys, "friction", path, "--joint", "joint1", code=2)


def test_stiffness_from_a_log_of_a_press(tmp_path, capsys):
    def press(controller):
        yield 0.2
        controller.tare()
        for force in (10, 20, 40):
            controller.task("tool").set_wrench([0, 0, force, 0, 0, 0])
            yield 1.0

    position = opspace.Robot.from_urdf(URDF).pose(START, "pad")[0] - [0, 0, 0.001]
    tool = {"type": "motion_force", "frame": "pad", "force_axes": ["fz"]}
    surface = FlatSurface("pad", position, stiffness=2e4)
    record(tmp_path / "log.mcap", {"tasks": ["tool"], "tool": tool}, press, [surface])
    found = identify(capsys, "environment", tmp_path / "log.mcap")
    assert found["stiffness"] == pytest.approx(2e4, rel=0.05)


def test_beckers_models_from_a_log_of_the_adept(tmp_path, capsys):
    path, run = tmp_path / "log.mcap", adept_run(None, 0)
    controller = run.controller(Trial())
    plant = run.plant(Trial(), controller)
    with LogWriter(path) as log:
        log.start_run(controller)
        controller.reset(plant.q, plant.v)
        for time in np.arange(0, 24, 0.02):
            rates = np.array([0.5, -0.4, 0.02, 0]) * np.sin(np.array([1.0, 0.6, 0.8, 0]) * time)
            controller.task("tool").send("joint_velocity", rates)
            advance(plant, controller, 4)
            log.flush()

    def models(*options):
        found = identify(capsys, "friction", path, *options)
        opspace.Controller(plant.robot, {"tasks": ["rest"], "rest": {"type": "posture"}} | found)
        return found["joint_friction"]["models"]

    truth = plant.friction.dry(plant, np.full(4, 0.2))[1]
    for source in ((), ("--estimate", "joint_friction.estimate")):
        elbow = models("--model", "coulomb", "--joint", "joint2", *source)["joint2"]
        assert elbow["coulomb"] + 0.2 * elbow["viscous"] == pytest.approx(truth, rel=0.1)
    shoulder = models("--model", "position", "--coupled", "2", "--per-direction")["joint1"]
    assert (shoulder["coupled_joint"], len(shoulder["coulomb"])) == ("joint2", 2)
