# The Adept's two-lug payload into its rail. docs/insertion.md explains each key.
format: 1
lug: [0, -0.34, 0.08]
second_lug: [0, 0.34, 0.076]
axis: [0, 0, 1]
slide_axis: [0, 1, 0]
depth: 0.014
catch_depth: 0.001
slide: 0.022
locate: true
press_force: 20
side_force: 25
max_force: 200
search_radius: 0.011
search_angle: 0.037
search_pitch: 0.012
search_aspect: 0.1
speed: 0.02
bandwidth: 4.0
dwell: 0.2
approach_distance: 0.06
timeout: 60
