"""`opspace bench` reports every case. How fast they are is for the benchmark to show."""

import json

import pytest
from opspace.cli import main


def test_bench_reports_every_case_beside_its_floor(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["bench", "--json", "--seconds", "0.2"])
    results = json.loads(capsys.readouterr().out)
    names = ["pose with posture", "mobile polishing", "three contacts", "two arms"]
    assert [case["name"] for case in results["cases"]] == names
    assert [case["joints"] for case in results["growth"]] == [6, 12, 18, 24, 30]
    for case in results["cases"] + results["growth"]:
        assert 0 < case["median_us"] <= case["p999_us"] <= case["worst_us"]
        assert case["ratio"] == pytest.approx(case["median_us"] / case["floor_us"])
