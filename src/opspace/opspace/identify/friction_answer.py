"""`opspace identify friction`: fit each joint, and show the fits."""

from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from opspace.errors import ArgumentError
from opspace.identify.answer import Answer, figure
from opspace.identify.checks import DataError
from opspace.identify.friction import NEGATIVE, FrictionFit, check_options, fit_friction
from opspace.identify.friction_data import FrictionData, JointSamples
from opspace.identify.friction_models import MODELS
from opspace.identify.spelling import plain_name
from opspace.log import Curve, Plot
from opspace.report import Heading, Table

POOR_FIT = 0.25  # RMS miss over RMS friction
STRIBECK_DEFAULTS = {"static": 0.0, "kinetic": 0.0, "viscous": 0.0, "stribeck_speed": 0.1}
# A key left out of a configuration is read from the URDF, so the terms not fitted are zeroed.
TERMS = ("coulomb", "viscous", "load", "load_squared", "speed_factor", "rise")
TERMS_COUPLED = ("coupled_coulomb", "coupled_viscous")


@dataclass(frozen=True)
class Options:
    """The command's choices; see `fit_friction`."""

    model: str
    joints: list[str]
    coupled: str | None
    per_direction: bool
    settle: float
    min_speed: float | None


def friction_answer(data: FrictionData, options: Options) -> Answer:
    """Fit the joints asked for, or else every joint that moved enough."""
    check_options(options.model, options.per_direction, options.settle, options.min_speed)
    joints = _named(data, options)
    chosen = [_match(name, list(joints)) for name in options.joints] or list(joints)
    coupled = options.coupled
    if options.model == "position" and coupled is None:
        raise ArgumentError("the position model needs --coupled, the joint whose angle matters")
    answer = Answer("Joint friction", notes=list(data.notes))
    fits, failures = {}, []
    for name in chosen:
        samples = joints[name]
        angle = samples.angle
        if coupled is not None and angle is None:
            coupled = _match(coupled, list(joints))
            angle = joints[coupled].position
        try:
            fits[name] = fit_friction(
                samples.velocity,
                samples.friction,
                model=options.model,
                load=samples.load,
                angle=angle,
                per_direction=options.per_direction,
                time=samples.time,
                settle=options.settle,
                min_speed=options.min_speed,
                disturbances=samples.disturbances,
            )
        except DataError as error:
            failures.append(f"{name}: {error}")
            answer.notes.append(f"{name}: NOT FITTED: {error}.")
        else:
            _describe(answer, name, fits[name], samples, angle)
    if not fits or (failures and options.joints):
        raise DataError("; ".join(failures[:3]))
    if options.model == "stribeck":
        _stribeck_config(answer, data, list(joints), fits)
    else:
        models = {name: _becker_keys(fit, coupled) for name, fit in fits.items()}
        answer.config = {"joint_friction": {"models": models}}
    return answer


def _match(name: str, known: list[str]) -> str:
    for candidate in sorted(known, key=lambda each: each != name):
        if plain_name(name) in (
            plain_name(candidate),
            plain_name(candidate).removeprefix("joint_"),
        ):
            return candidate
    near = get_close_matches(name, known, n=1)
    hint = f"did you mean {near[0]!r}? " if near else ""
    raise ArgumentError(f"no joint {name!r}; {hint}There are {', '.join(known)}")


def _named(data: FrictionData, options: Options) -> dict[str, JointSamples]:
    """The samples under the URDF's names for the joints, if there is a URDF."""
    joints = data.joints
    if list(joints) == [""]:
        if len(options.joints) > 1 or (data.robot and not options.joints):
            raise ArgumentError("the file holds one joint without a name; name it with one --joint")
        joints = {options.joints[0] if options.joints else "joint": joints[""]}
    if data.robot is None:
        return joints
    return {_match(name, list(data.robot.joints)): samples for name, samples in joints.items()}


def _stribeck_config(
    answer: Answer, data: FrictionData, names: list[str], fits: dict[str, FrictionFit]
) -> None:
    names = names if data.robot is None else list(data.robot.joints)
    keys: dict[str, object] = {}
    for key, default in STRIBECK_DEFAULTS.items():
        before = np.full(len(names), default)
        if data.robot is not None:
            attribute = key if key == "stribeck_speed" else f"{key}_friction"
            before[:] = data.config.get(
                f"friction.{key}", data.robot.joint_property(attribute, default)
            )
        keys[key] = [
            fits[name].parameters[key] if name in fits else float(old)
            for name, old in zip(names, before, strict=True)
        ]
    answer.config = {"friction": keys}
    answer.notes.append(f"One number a joint, in the order {', '.join(names)}.")
    if others := [name for name in names if name not in fits]:
        source = "no friction" if data.robot is None else "their former values"
        answer.notes.append(f"Not fitted, and given {source}: {', '.join(others)}.")
    elif len(names) == 1 and data.robot is None:
        answer.notes[-1] = (
            "These are for one joint; --urdf and --joint give lists for the whole arm."
        )
        answer.config = {"friction": {key: fits[names[0]].parameters[key] for key in keys}}


def _becker_keys(fit: FrictionFit, coupled: str | None) -> dict[str, object]:
    values = fit.parameters
    keys: dict[str, object] = {
        key: [values[key], values[key + NEGATIVE]] if key + NEGATIVE in values else values[key]
        for key in MODELS[fit.model]
    }
    if fit.model == "position":
        keys["coupled_joint"] = coupled
    return keys | {key: 0.0 for key in TERMS + TERMS_COUPLED if key not in keys}


def _describe(
    answer: Answer, name: str, fit: FrictionFit, samples: JointSamples, angle: object
) -> None:
    kept, velocity = fit.kept, samples.velocity
    speeds = np.abs(velocity[kept])
    size = float(np.sqrt(np.mean(fit.friction[kept] ** 2)))
    answer.notes.append(
        f"{name}: {kept.sum()} samples at speeds of {figure(speeds.min())} to "
        f"{figure(speeds.max())}; friction {figure(size)} RMS, missed by {figure(fit.rms, 2)}."
    )
    if fit.rms > POOR_FIT * size:
        answer.notes.append(
            f"{name}: POOR FIT. The data hold much that the {fit.model} model does not describe: "
            "noise, contact, gravity, or another kind of friction."
        )
    for key, reason in fit.undetermined.items():
        held = figure(fit.parameters[key])
        answer.notes.append(f"{name}: {key} is UNDETERMINED and held at {held}: {reason}.")

    rows = [
        [key, value, fit.errors.get(key, "undetermined")] for key, value in fit.parameters.items()
    ]
    load = np.zeros_like(velocity) if samples.load is None else samples.load
    place = np.zeros_like(velocity) if angle is None else np.asarray(angle)
    fitted = fit.predict(velocity[kept], load[kept], place[kept])
    others = np.flatnonzero(~kept & np.isfinite(velocity + fit.friction))
    cropped = others[np.abs(velocity[others]) < speeds.min()][:: len(others) // 3000 + 1]
    curves = [Curve(x=velocity[kept], y=fit.friction[kept], label="measured", style="points")]
    if fit.model in ("stribeck", "coulomb"):
        line = speeds.max() * np.linspace(-1, 1, 801) ** 3
        line[400] = np.nan
        curves.append(Curve(x=line, y=fit.predict(line), label="model"))
    else:
        curves.append(Curve(x=velocity[kept], y=fitted, label="model", style="points"))
    if cropped.size:
        curves.append(
            Curve(x=velocity[cropped], y=fit.friction[cropped], label="too slow", style="points")
        )
    unit = "N m, or N"
    answer.items += [
        Heading(name),
        Table(["parameter", "value", "standard error"], rows),
        Plot("Friction by velocity", curves, unit=unit, x_label="velocity (rad/s, or m/s)"),
    ]
    if fit.model not in ("stribeck", "coulomb"):
        by_angle = fit.model == "position"
        x = place[kept] if by_angle else np.abs(load[kept])
        curves = [
            Curve(x=x, y=y * np.sign(velocity[kept]), label=label, style="points")
            for label, y in (("measured", fit.friction[kept]), ("model", fitted))
        ]
        what, label = ("angle", "coupled joint (rad)") if by_angle else ("load", f"load ({unit})")
        answer.items.append(Plot(f"Size of friction by {what}", curves, unit=unit, x_label=label))
