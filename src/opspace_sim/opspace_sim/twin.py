"""The numbers of a geared arm and its drive, and one seed's draw of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from opspace.presets import Wrench, marked, preset_of
from opspace.tree import Tree

from opspace_sim.errors import SimulationError, unknown
from opspace_sim.world import World

if TYPE_CHECKING:
    from opspace import Robot

Array = NDArray[np.float64]

SPREAD = 0.3
"""The seed draws each number within this fraction of its nominal value."""
PER_EFFORT = {"motor_inertia": 0.005, "friction": 0.02, "viscous_friction": 0.01, "stiffness": 170}
"""Guesses for a geared joint, per unit of its effort limit. Each is in the range of the twins'."""
_LAGS = {"position": (0.004, 0.030), "velocity": (0.004, 0.016)}
EFFORT_LAG = 1 / (2 * np.pi * 100)


def drawn(world: World, purpose: str, nominal: ArrayLike) -> Array:
    """Each number of `nominal`, within the spread."""
    factors = world.random(f"twin {purpose}").uniform(1 - SPREAD, 1 + SPREAD, np.shape(nominal))
    return np.asarray(np.multiply(nominal, factors))


@dataclass(frozen=True)
class Twin:
    """What a description does not say of an arm. Joint vectors follow the robot's joints.

    An arm that takes positions or velocities is a stiff servo, and needs no joint figures.
    """

    drive: str
    rate: float
    lag: float
    """Seconds: the time constant with which the drive follows its command."""
    delay: float = 0.0
    """Seconds before a command takes effect, beside `delay_ticks`."""
    delay_ticks: Sequence[int] = (0,)
    """The seed picks one."""
    adds_gravity: bool = False
    rotors: Sequence[Sequence[float]] = ()
    """Rows of reflected rotor inertias, kg m². The seed picks one."""
    friction: Sequence[float] = ()
    """Coulomb friction, N m."""
    viscous: Sequence[float] = ()
    stiffness: Sequence[float] = ()
    """Of each gear, N m/rad."""
    senses_torque: bool = False
    """Whether each joint measures the torque on its link."""
    differential: bool = False
    """Whether its base cannot move sideways, even if the description does not say so."""
    upright: bool = False
    """Whether the gravity that it adds is that of an upright mount."""
    wraps: bool = False
    """Whether continuous joints are reported within ±π."""
    wrench: Wrench | None = None
    """What its driver reports in the place of the first force sensor."""

    def __post_init__(self) -> None:
        if self.drive not in ("effort", *_LAGS):
            raise unknown("drive", self.drive, ("effort", *_LAGS))
        if not (0 < self.lag <= 1 and 0 <= self.delay <= 1):
            raise SimulationError("a twin's lag must be above 0, and its lag and delay at most 1 s")

    @property
    def hardest(self) -> float:
        """N/m of the hardest surface. For a stiff servo it is steel in series with the arm."""
        return 1e6 if self.drive == "effort" else 2e5

    @classmethod
    def of(cls, robot: "Robot", config: Mapping[str, Any]) -> "Twin":
        """A twin of any arm, around its `<opspace>` figures and its controller's flat `config`.

        If the description names a preset, the twin does what that maker's driver does.
        """
        twin, tree = cls._plain(robot, config), Tree(robot.urdf)
        arm = [joint for joint in robot.joints if joint not in robot.base_joints]
        if not marked(tree, "preset") or (preset := preset_of(tree, arm)) is None:
            return twin
        takes_efforts = twin.drive == "effort"
        return replace(
            twin,
            lag=twin.lag if takes_efforts else max(twin.lag, preset.get("lag", 0) - twin.delay),
            adds_gravity=takes_efforts and preset.get("adds_gravity", twin.adds_gravity),
            upright=takes_efforts and preset.get("upright", False),
            wraps=preset.get("wrapped", False),
            wrench=preset.wrench if marked(tree, "wrench") else None,
        )

    @classmethod
    def _plain(cls, robot: "Robot", config: Mapping[str, Any]) -> "Twin":
        drive, rate = config.get("drive", "effort"), config.get("rate", 1000.0)
        differential = config.get("base.kind") == "differential"
        if drive in _LAGS:
            delay, lag = _LAGS[drive]
            return cls(drive, rate, lag, max(delay, 2 / rate), differential=differential)
        effort = np.minimum(robot.effort_limit, 1e7)

        def stated(name: str, *attributes: str) -> list[float]:
            values = np.max([robot.joint_property(each) for each in attributes or [name]], axis=0)
            return list(np.where(values > 0, values, PER_EFFORT[name] * effort).tolist())

        return cls(
            drive,
            rate,
            EFFORT_LAG,
            delay_ticks=(1, 2, 3),
            differential=differential,
            adds_gravity=config.get("hardware_adds_gravity", False),
            rotors=[stated("motor_inertia")],
            friction=stated("friction", "static_friction", "kinetic_friction", "friction_coulomb"),
            viscous=stated("viscous_friction"),
            stiffness=(PER_EFFORT["stiffness"] * effort).tolist(),
        )


class Draw:
    """The true numbers of one plant. They are for metrics and tests, never for a controller."""

    def __init__(self, twin: Twin, world: World) -> None:
        size, random = len(world.robot.joints), world.random("twin choices")

        def joints(name: str, nominal: Sequence[float]) -> Array:
            if twin.drive != "effort":
                return np.zeros(size)
            if len(nominal) != size:
                raise SimulationError(f"the twin's {name} needs {size} numbers, not {len(nominal)}")
            return drawn(world, name, nominal)

        delay = drawn(world, "delay", twin.delay) + random.choice(twin.delay_ticks) / twin.rate
        self.delay = float(delay) * world.scale("command_delay")
        self.lag = float(drawn(world, "lag", twin.lag))
        self.encoder_bits = int(random.integers(17, 21))
        self.velocity_cutoff = float(drawn(world, "velocity cutoff", 100.0))
        rows = twin.rotors or [()]
        self.rotors = joints("rotors", rows[int(random.integers(len(rows)))])
        self.friction = joints("friction", twin.friction) * world.scale("friction")
        self.viscous = joints("viscous", twin.viscous) * world.scale("friction")
        self.stiffness = joints("stiffness", twin.stiffness)
