"""The disturbance observer on an arm whose description leaves its rotors out."""

from opspace_sim.envelope import run_trial
from opspace_sim.envelope.subjects import twin_subject


def test_the_speed_gate_keeps_an_arm_with_unknown_rotors_on_its_path():
    subject = twin_subject("franka", None, True)
    gated, ungated = (
        next(iter(run_trial(subject, "circle", 0, changes)[0]["metrics"].values()))["value"]
        for changes in ({}, {"observer.speed_gate": 0})
    )
    assert gated < 10
    assert ungated is None or ungated > 1.5 * gated
