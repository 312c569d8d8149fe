# A peg for a motion_force task, held up to 3 cm before its hole. docs/insertion.md explains each key.
format: 1
diameter: 0.02
clearance: 0.0001
depth: 0.02
uncertainty: 0.002
tip: [0, 0, 0.05]
