"""Where a configuration disagrees with what the maker's driver does."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from opspace import Controller
from opspace.check.finding import Finding, Level
from opspace.presets import Preset, marked, preset_of, scaling_interface
from opspace.tree import Tree


def _differs(preset: Preset, figure: str, problem: str, remedy: str) -> Finding:
    return Finding(
        Level.WARNING,
        f"{problem} That is from the preset {preset.name} ({preset.figures[figure].source}).",
        f'{remedy} If this is another arm or driver, say so with <opspace preset="..."/>.',
    )


def check_maker(controller: Controller, tree: Tree) -> Iterator[Finding]:
    arm = [joint for joint in controller.robot.joints if joint not in controller.base_joints]
    if (preset := preset_of(tree, arm)) is None:
        return
    values = {parameter.name: parameter.value for parameter in controller.parameters}
    if controller.drive not in (drives := preset.get("drives")):
        problem = f"`drive` is {controller.drive}, but the driver takes {' or '.join(drives)}."
        yield _differs(preset, "drives", problem, f"Set `drive: {drives[0]}`.")
    elif controller.rate != (rate := preset.get("rate")) and not preset.figures["rate"].assumed:
        problem = f"`rate` is {controller.rate:g} Hz, but the driver runs at {rate:g}."
        yield _differs(preset, "rate", problem, f"Set `rate: {rate:g}`.")
    if controller.drive == "effort":
        yield from _gravity(controller, tree, preset, values, arm)
    yield from _limits(controller, preset, values, arm)
    yield from _wrench(controller, tree, preset, values)
    continuous = any(joint.kind == "continuous" and joint.name in arm for joint in tree.joints)
    if preset.get("wrapped") and continuous and not values["wrapped_joints"]:
        problem = "Continuous joints are reported within ±π, so a target may take one a turn round."
        yield _differs(preset, "wrapped", problem, "Set `wrapped_joints: true`.")
    scaling = scaling_interface(tree, preset)
    if scaling and not controller.config.get("ros.speed_scaling"):
        problem = (
            "The driver reports pauses and the speed slider, but the plugin would not read it."
        )
        yield _differs(preset, "speed_scaling", problem, f"Set `ros.speed_scaling: {scaling}`.")


def _gravity(
    controller: Controller, tree: Tree, preset: Preset, values: dict[str, Any], arm: list[str]
) -> Iterator[Finding]:
    if preset.get("adds_gravity") and not values["hardware_adds_gravity"]:
        problem = (
            "The driver adds gravity itself, so it would be added twice and the arm would rise."
        )
        yield _differs(preset, "adds_gravity", problem, "Set `hardware_adds_gravity: true`.")
    robot = controller.robot
    mount = next(joint.parent for joint in tree.joints if joint.name == arm[0])
    up = Rotation.from_quat(robot.pose(np.zeros(len(robot.joints)), mount)[1]).apply([0, 0, 1])
    tilted = np.linalg.norm(robot.gravity + 9.81 * up) > 0.05
    if preset.get("upright") and tilted and not values["hardware_gravity_frame"]:
        problem = "The arm is not upright, but the driver adds gravity as if it were."
        yield _differs(preset, "upright", problem, f"Set `hardware_gravity_frame: {mount}`.")


def _limits(
    controller: Controller, preset: Preset, values: dict[str, Any], arm: list[str]
) -> Iterator[Finding]:
    robot, own = controller.robot, np.isin(controller.robot.joints, arm)
    described = robot.joint_property("deceleration_limit").any()  # That is newer than the preset.
    for name, advised in preset.limits(controller.drive).items():
        given, allowed = np.array(values[f"limits.{name}"])[own], np.array(preset.get(name))
        if name in ("deceleration", "speed_offset") and described:
            continue
        if (given < allowed if name == "speed_offset" else (given > allowed) | (given == 0)).any():
            problem = f"`limits.{name}` lets through motions at which the arm stops itself."
            yield _differs(preset, name, problem, f"Set it to {advised}.")


def _wrench(
    controller: Controller, tree: Tree, preset: Preset, values: dict[str, Any]
) -> Iterator[Finding]:
    if (wrench := preset.wrench) is None:
        return
    for section, frame in controller.force_sensors.items():
        interface = str(controller.config.get(f"ros.{section}.interface", ""))
        makers = re.search(wrench.interface, interface) or (
            section == "force_sensor" and marked(tree, "wrench")
        )
        if not makers or values[f"{section}.source"] != "sensor":
            continue
        for key, words in (("sign", "is"), ("zeros", "has exact zeros that mean")):
            if values[f"{section}.{key}"] != (right := getattr(wrench, key)):
                problem = f"The driver's wrench {words} {right.replace('_', ' ')}."
                yield _differs(preset, "wrench", problem, f"Set `{section}.{key}: {right}`.")
        if values[f"{section}.tool_from_urdf"]:
            problem = f"The driver's wrench at '{frame}' is without the tool's weight already."
            yield _differs(preset, "wrench", problem, f"Set `{section}.tool_from_urdf: false`.")
