"""Each fault that the controller raised, with what the readings of that tick add."""

from collections.abc import Iterator

import numpy as np

from opspace.report.diagnosis.episodes import Episodes
from opspace.report.diagnosis.finding import Finding, figure
from opspace.report.diagnosis.record import FAULT, Record, Ticks

_MAX_CODE = 255
_STABILISE = (
    "Remove any force gains that the configuration sets, lower `approach_speed` and `bandwidth`, "
    "or put something compliant between the tool and the arm."
)
CHANGES = {
    "accelerometer_stale": "Check the accelerometer's connection, and that the loop passes it on.",
    "blocked": "Look for what else touches the work, and check `force_sensor.frame`. If the joints "
    "only stick, give their friction or raise `max_lag`.",
    "contact_chatter": _STABILISE,
    "contact_lost": "Keep the path on the surface, slide more slowly, or raise `lost_distance`.",
    "following_error": "Check that the drive is enabled, runs at full speed and is not blocked. If "
    "it only lags, slow the motion or raise `limits.following_error`, or a guided task's "
    "`max_error`. If it pauses, pass on its `speed_scaling` or raise `limits.max_pause`.",
    "force_limit": "Lower `approach_speed`, and tare before the approach. Raise the sensor's "
    "`max_force` or `max_moment` only if the tool and the work can take more.",
    "force_reversed": "Check `force_sensor.sign` and `force_sensor.frame`: `opspace commission` "
    "tries both. Otherwise look for a cable or a hose that pulls on the tool.",
    "force_runaway": "Check the sensor's sign, `force_sensor.frame` and the tool's mass, and tare "
    "out of contact. Remove any force gains that the configuration sets.",
    "force_sensor_stale": "Check the sensor's connection. For a slow one, raise its `timeout`.",
    "grasp_lost": "Squeeze harder, accelerate less, or raise `max_slip` if the grasps are soft.",
    "gravity_setting": "Change `hardware_adds_gravity`. If it is right, look for a load or a push "
    "as large as the arm's own weight at the start, and check `gravity` and the payload.",
    "joint_range": "Check the URDF's limits and the encoder's zero, and that "
    "`hardware_adds_gravity` and the payload are right.",
    "joint_readings": "Check the connection to the drives, and that they report before activation.",
    "joint_speed": "Check `hardware_adds_gravity`, the payload and `motor_inertia`, and lower "
    "`bandwidth` if the joint swings.",
    "lease_expired": "Find why the application stopped sending `lease`, or ask for a longer one.",
    "load_cell_stale": "Check the load cell's connection, or raise `torque_loops.timeout`.",
    "no_contact": "Start nearer to the surface, check the sign and the axis of the wrench target, "
    "or raise `approach_distance`.",
    "bump": "Clear the arm's way. If it touched nothing, tare the sensor, declare the payload, run "
    "`opspace commission`, or raise `bump.force`.",
    "non_finite": "Look for an extreme reading or parameter. Without one this is a defect of "
    "opspace: report it with this log.",
    "oscillation": _STABILISE,
    "pose_lost": "Check that nothing blocks or pushes the arm, and that `motor_inertia`, the "
    "payload and `hardware_adds_gravity` are right. A higher `bandwidth` holds more firmly.",
    "trajectory_lost": "Check that nothing blocks or pushes the arm, and the payload. Slow the "
    "trajectory, or raise `joint_trajectory.max_error`.",
    "torque_loop_limit": "Check the cell's sign and scale, or raise `torque_loops.limit`.",
}


class Faults:
    def __init__(self, record: Record) -> None:
        self._record = record
        self._episodes: dict[int, Episodes] = {}

    def add(self, ticks: Ticks) -> None:
        codes = np.nan_to_num(ticks.scalar(FAULT)).clip(0, _MAX_CODE).astype(int)
        for code in np.unique(codes[codes > 0]).tolist():
            episodes = self._episodes.setdefault(code, Episodes(self._record.run.rate, 0))
            episodes.add(ticks, codes == code)

    def _joint(self, fault: str, tick: Ticks) -> int | None:
        """The joint that is furthest out, by the measure that raised the fault."""
        record = self._record
        if not record.has_joints("input.position", "input.velocity"):
            return None
        q, v = tick["input.position"][0], tick["input.velocity"][0]
        targets = [f"{task}.joint_target" for task in record.owners("joint_target", len(q))]
        targets = ["output.position"] if record.has_joints("output.position") else targets
        if fault == "joint_readings":
            excess = 1.0 * ~np.isfinite(q + v)
        elif fault == "joint_range":
            excess = -record.room(q)
        elif fault == "joint_speed":
            excess = np.abs(v) / record.joint_numbers("limits.velocity")
        elif fault == "following_error" and targets:
            excess = np.abs(tick.previous(targets[0])[0] - q)
        else:
            return None
        excess = np.nan_to_num(excess)
        return int(excess.argmax()) if excess.max() > 0 else None

    def _evidence(self, fault: str, tick: Ticks) -> Iterator[str]:
        record = self._record
        if fault in ("force_limit", "force_runaway", "blocked"):
            for sensor in record.owners("wrench", 6):
                if record.value(f"{sensor}.cutoff") is not None:
                    force, moment = np.linalg.norm(tick[f"{sensor}.wrench"].reshape(2, 3), axis=1)
                    yield f"`{sensor}` read {figure(force, 'N')} and {figure(moment, 'N m')}."
        if fault == "pose_lost":
            for task in record.owners("pose_error", 6):
                error = tick.previous(f"{task}.pose_error").reshape(2, 3)
                distance, angle = np.linalg.norm(error, axis=1)
                yield (
                    f"`{task}` was {figure(1000 * distance, 'mm')} and "
                    f"{figure(np.degrees(angle))}° from its reference."
                )

    def findings(self) -> Iterator[Finding]:
        record = self._record
        for code, episodes in self._episodes.items():
            labels, tick = record.run.columns[FAULT].labels, episodes.worst
            assert tick is not None
            name = labels[code] if code < len(labels) else str(code)
            why = [record.fault_help.get(name, "This version of opspace does not describe it.")]
            index = self._joint(name, tick)
            joint = None if index is None else record.run.joints[index]
            why += [f"It was {joint}."] if joint else self._evidence(name, tick)
            yield Finding(
                f"fault.{name}",
                "fault",
                f"The controller raised the fault {name} at {tick.times[0]:.3f} s",
                " ".join(why),
                CHANGES.get(name, "Look at the signals just before it, then clear the fault."),
                tuple(episodes.spans),
                record.name,
                joint,
            )
