"""The I/O computer's end of the drive link. Replace `Rig` by calls to your own I/O cards.

Usage: python io_computer.py [HOST:PORT]
"""

import logging
import math
import signal
import sys
import time
from collections.abc import Sequence

from opspace_hardware import Cause, DriveServer

MOTORS, PERIOD = 6, 0.001


class Rig:
    """A stand-in for the PUMA's electronics: six damped flywheels and an unloaded force sensor."""

    def __init__(self) -> None:
        self.counts = [0.0] * MOTORS
        self.emergency_stop = False

    def force_sensor(self) -> list[float]:
        return [0.0] * 6

    def drive(self, torques: Sequence[float]) -> None:
        """Release the brakes and set the motors' torques."""
        self.counts = [c + 1e4 * t * PERIOD for c, t in zip(self.counts, torques, strict=True)]

    def brake(self) -> None:
        """Set the brakes and switch the amplifiers off."""


def serve(rig: Rig, server: DriveServer) -> None:
    due = time.monotonic()
    while True:
        # The controller's end works out the velocities and efforts that are given as NaN.
        readings = [value for count in rig.counts for value in (round(count), math.nan, math.nan)]
        server.send([*readings, *rig.force_sensor()], time.monotonic())
        due = max(due + PERIOD, time.monotonic())
        time.sleep(max(0.0, due - time.monotonic()))
        inhibit = Cause.EMERGENCY_STOP if rig.emergency_stop else Cause.NONE
        torques = server.command(time.monotonic(), inhibit)
        if torques is None:
            rig.brake()
        else:
            rig.drive(torques)


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # So that the brakes are set below.
    rig = Rig()
    try:
        with DriveServer(MOTORS, sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:47100") as server:
            serve(rig, server)
    finally:
        rig.brake()
