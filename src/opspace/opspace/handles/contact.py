"""The task that presses at several contacts."""

import numpy as np
from numpy.typing import ArrayLike

from opspace.robot import Array
from opspace.task import Task, numbers


class Contact(Task):
    """One contact of a `ContactTask`. Its `phase` may also be "withdraw" or "redundant"."""

    def set_force(self, force: float, moments: ArrayLike | None = None) -> None:
        """Approach and press (N); zero lets go. A line takes one moment (N m), and a plane two."""
        values = numbers(force, "force", 1)
        if moments is not None:
            values = np.append(values, numbers(moments, "moments", len(self.moments)))
        self.send("force", values)

    @property
    def force(self) -> float:
        """The measured normal force, robot on surface (N)."""
        return self._number("force")

    @property
    def moments(self) -> Array:
        """The measured moments (N m): none for a point, one for a line, and two for a plane."""
        return self.signal("force")[1:]

    @property
    def reference(self) -> Array:
        """The smoothed target: the force, then any moments."""
        return self.signal("reference")

    @property
    def point(self) -> Array:
        """Where it touches, in the root frame."""
        return self.signal("point")

    @property
    def normal(self) -> Array:
        """The direction of pressing, in the root frame's axes."""
        return self.signal("normal")

    @property
    def stiffness(self) -> float:
        """The estimated stiffness (N/m); 0 while unknown."""
        return self._number("stiffness")

    @property
    def backoff(self) -> float:
        """The fraction by which the force gains are reduced to keep the contact passive."""
        return self._number("backoff")


class ContactTask(Task):
    """`type: contact`. Its `phase` is that of the contact which is least ready."""

    def contact(self, name: str) -> Contact:
        """The handle of one of its `contacts`."""
        return Contact(self.controller, self._section("contact", name))

    def set_forces(self, forces: ArrayLike) -> None:
        """Set every contact's normal force (N), in the order of `contacts`. Zero lets one go."""
        self.send("forces", numbers(forces, "forces", len(self.forces)))

    @property
    def forces(self) -> Array:
        """Every contact's measured normal force (N)."""
        return self.signal("forces")

    @property
    def redundant(self) -> int:
        """How many wanted rows are left out, because they depend on others."""
        return int(self._number("redundant"))

    @property
    def singularity(self) -> float:
        """How near the wanted rows are to depending on one another."""
        return self._number("singularity")
