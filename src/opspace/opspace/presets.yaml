# What makers' descriptions leave out. None of it was measured by this project.
#
# `match` is searched for in the robot's name, and the first preset that matches is taken.
# Figures are for each joint, from the base outward, at the joint's side of the gear:
# motor_inertia in kg m², friction (Coulomb) in N m, viscous_friction in N m s/rad.

franka:
  arm: Franka FR3 or Panda
  match: panda|franka|fr3|^fer($|_)
  joints: 7
  rate: {value: 1000, source: libfranka}
  adds_gravity: {value: true, source: libfranka}
  # Effort commands pass through the arm's own torque loop, which hides part of each rotor.
  motor_inertia:
    value: [0.195, 0.195, 0.195, 0.195, 0.074, 0.074, 0.074]
    source: the FR3 of MuJoCo Menagerie
  friction:
    value: [1.137, 1.137, 1.137, 1.137, 0.763, 0.44, 0.248]
    source: the FR3 of MuJoCo Menagerie
  viscous_friction:
    value: [0.21, 0.21, 0.21, 0.21, 0.21, 0.21, 0.21]
    source: the FR3 of MuJoCo Menagerie

ur10:
  arm: Universal Robots UR10
  match: (^|[^a-z])ur10
  joints: 6
  rate: {value: 500, source: the UR driver for the e-Series; a CB3 runs at 125 Hz}
  adds_gravity: {value: true, source: the UR client library}
  motor_inertia: {value: [3.0, 3.0, 1.0, 0.25, 0.25, 0.25], source: assumed for a UR10}
  friction: {value: [12.0, 13.0, 6.0, 2.0, 2.0, 2.0], source: assumed for a UR10}
  viscous_friction: {value: [20.0, 20.0, 8.0, 3.0, 3.0, 3.0], source: assumed for a UR10}

ur:
  arm: Universal Robots arms
  match: (^|[^a-z])ur\d*e?($|[^a-z])
  joints: 6
  rate: {value: 500, source: the UR driver for the e-Series; a CB3 runs at 125 Hz}
  adds_gravity: {value: true, source: the UR client library}

iiwa14:
  arm: KUKA LBR iiwa 14
  match: iiwa_?14
  joints: 7
  motor_inertia:
    value: [3.38, 3.38, 3.38, 3.38, 1.32, 1.16, 1.16]
    source: Drake's estimate
