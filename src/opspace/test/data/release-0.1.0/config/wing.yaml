# The heavy-lift's light payload into the wing's slot. docs/insertion.md explains each key.
format: 1
lug: [0, 0.4467, -0.68]
second_lug: [0, 0.4467, 0.68]
axis: [0, 1, 0]
slide_axis: [0, 0, 1]
depth: 0.025
catch_depth: 0.006        # more than a roll of 3 degrees adds over the search
slide: 0.06
press_force: 450
side_force: 550
max_force: 2000
search_radius: 0.028
search_angle: 0.056
search_pitch: 0.03        # any sweep across finds a slot, so the spiral is wide and flat
search_aspect: 0.08
speed: 0.02
bandwidth: 2.0
approach_distance: 0.15
retry_shift: 0.012
timeout: 150
