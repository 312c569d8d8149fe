# The Adept's peg into its chamfered hole. docs/insertion.md explains each key.
format: 1
lug: [0, 0, 0.08]
axis: [0, 0, 1]
slide_axis: [0, 1, 0]
depth: 0.022
catch_depth: 0.0006       # on the chamfer, where a sideways push would hold the peg
press_force: 20
side_force: 25
max_force: 200
search_radius: 0.011
search_pitch: 0.004
speed: 0.02
bandwidth: 4.0
dwell: 0.2
approach_distance: 0.07
timeout: 60
