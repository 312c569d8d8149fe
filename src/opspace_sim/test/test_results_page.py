"""The tables of docs/results.md, and the script that writes them."""

import json
import re
import runpy
from pathlib import Path

from opspace_sim.experiment import experiments

DOCS = Path(__file__).parents[3] / "docs"
PAGE = (DOCS / "results.md").read_text("utf-8")


def test_every_metric_of_the_applications_has_a_row():
    for name, experiment in experiments().items():
        if "_app." in getattr(experiment.judge, "func", experiment.judge).__module__:
            rows = re.search(rf"^\| `{name}` \| \d+ \|.*\n(\| \| \|.*\n)*", PAGE, re.MULTILINE)
            metrics = [each.name for each in (*experiment.metrics, *experiment.further_metrics)]
            assert rows and re.findall(r"\| `(\w+)`[, ]", rows[0]) == metrics, name


def test_the_script_writes_the_worst_trial_and_marks_misses(tmp_path):
    def trial(error, sensed):
        judged = {"value": error, "unit": "m", "published": None, "limit": 0.005, "goal": 0.001}
        further = {"value": sensed, "unit": "N", "published": 4.0}
        return {"metrics": {"error": judged}, "further_metrics": {"sensed": further}}

    trials = [trial(0.0005, 2.345), trial(0.006, None)]
    document = {"experiment": "unknown-stiffness", "trials": trials}
    (tmp_path / "trials.json").write_text(json.dumps(document))
    page = "| `unknown-stiffness` | 9 | old |\n| | | older |\n| `other` | 1 | kept |\n"
    lines = runpy.run_path(str(DOCS / "write_results.py"))["refreshed"](page, tmp_path).splitlines()
    assert lines[0].endswith("| `error`, mm | - | **6** (over the limit in 1) | 5 | 1 |")
    assert lines[1:] == [
        "| | | `sensed`, N | 4 | 2.35 (no value in 1) | - | - |",
        "| `other` | 1 | kept |",
    ]


def test_the_readme_quotes_the_page():
    quoting = runpy.run_path(str(DOCS / "write_results.py"))["quoting"]
    readme = (DOCS.parent / "README.md").read_text("utf-8")
    assert quoting(readme, PAGE) == readme
    slower = re.sub(r"(`heavylift-scripted` \| \d+ \| [^|]*\| 14 \| )\S+", r"\1**99.5**", PAGE)
    assert "| 14 s | 99.5 s" in quoting(readme, slower)
