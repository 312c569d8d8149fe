"""Parts for the scenes of test_ros_launch.py. They run in the simulator's process."""

import math
import sys
from pathlib import Path

from opspace.finishing import Settings, plan_job, plan_passes
from opspace_sim.envelope.subjects import folder_subject
from opspace_sim.finishing import PadOnPart, arm_of
from opspace_sim.hand import Hand

sys.path.append(str(Path(__file__).parents[2] / "opspace" / "test"))
from sample_parts import SMALL


class CuedHand(Hand):
    """It takes hold once a file exists, since a goal comes at no set time."""

    def __init__(self, cue, frame, shift, rise, duration=math.inf):
        def motion(time):
            return [each * min(time / rise, 1) for each in (*shift, 0, 0, 0)]

        super().__init__(frame, motion, begin=math.inf)
        self._cue, self._duration = Path(cue), duration

    def step(self, plant):
        if self.begin == math.inf and plant.steps % 50 == 0 and self._cue.exists():
            self.begin, self.end = plant.time, plant.time + self._duration
        super().step(plant)


def pad_on_part(folder, at):
    subject = folder_subject(folder)
    passes = plan_passes(SMALL.part().placed(at), Settings(10, 0.02))
    return PadOnPart(plan_job(passes, arm_of(subject), subject.start))
