"""The figures of docs/finishing.md: `python benchmarks/finishing.py [TWIN]...`."""

import sys
from dataclasses import replace
from pathlib import Path

from opspace.finishing import Settings, plan_job, plan_passes
from opspace_sim.envelope import twin_subject
from opspace_sim.finishing import arm_of, simulate_job

sys.path.append(str(Path(__file__).parents[1] / "src/opspace/test"))
from sample_parts import DOME, HOLED, SADDLE

SEEDS = range(400, 405)
SETTINGS = Settings(force=10, pad_radius=0.02)
# Where the part stands, and the tool's length: the UR's frame is its bare flange.
SET_UPS = {"ur-position": ((0.8, 0.1, 0.2), 0.05), "franka": ((0.5, 0.0, 0.25), 0.0)}

for twin in sys.argv[1:] or SET_UPS:
    subject, (at, length) = twin_subject(twin), SET_UPS[twin]
    arm = arm_of(subject, length)
    for name, sheet in {"dome": DOME, "saddle": SADDLE, "holes": HOLED}.items():
        results = {}
        for margin in (0.02, 0.015):
            passes = plan_passes(sheet.part().placed(at), replace(SETTINGS, margin=margin))
            plan = plan_job(passes, arm, subject.start, from_start=False)
            results[margin] = [simulate_job(plan, subject.twin, seed).result for seed in SEEDS]
        errors, uncovered = (
            [each["metrics"][metric]["value"] for each in results[0.02]]
            for metric in ("force_error", "uncovered_fraction")
        )
        whole = [min(each["touched_of_whole_region"] for each in r) for r in results.values()]
        early = [
            f for r in results.values() for each in r for f in each["failures"] if "early" in f
        ]
        print(
            f"{twin} {name}: force error {min(errors):.2f} to {max(errors):.2f} N;"
            f" covered {1 - max(uncovered):.1%}; of the whole face {whole[0]:.1%}, and"
            f" {whole[1]:.1%} with a margin of 15 mm; {early}",
            flush=True,
        )
