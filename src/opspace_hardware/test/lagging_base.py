"""A wheeled base as its driver shows it: it takes a twist late, and gives odometry late."""

from collections import deque

import numpy as np
from scipy.spatial.transform import Rotation

BASE = ["base_x", "base_y", "base_yaw"]


def turned(yaw, vector):
    return Rotation.from_euler("z", yaw).apply(vector)


class LaggingBase:
    """It keeps its last command for ever: it has no watchdog that could hide a missing stop."""

    def __init__(self, kind, period, lag=0.08, odometry_period=0.02, latency=0.01):
        self.pose, self.twist, self.command = np.array([3.0, -1.0, 3.0]), np.zeros(3), np.zeros(3)
        self.time, self.period, self._steps = 100.0, period, 0
        self._free, self._lag = np.array([1, kind == "holonomic", 1]), lag
        self._every = round(odometry_period / period)
        self._under_way = deque([None] * round(latency / period))

    def step(self):
        """Returns the odometry that arrives in this step, if any: its time, pose and twist."""
        change = -np.expm1(-self.period / self._lag) * (self._free * self.command - self.twist)
        mean = self.twist + change / 2
        self.pose = self.pose + self.period * turned(self.pose[2] + self.period * mean[2] / 2, mean)
        self.twist = self.twist + change
        self._steps += 1
        self.time = 100 + self._steps * self.period
        wrapped = [*self.pose[:2], (self.pose[2] + np.pi) % (2 * np.pi) - np.pi]
        due = self._steps % self._every == 0
        self._under_way.append((self.time, wrapped, self.twist) if due else None)
        return self._under_way.popleft()
