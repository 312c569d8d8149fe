# What makers' drivers do, and what their descriptions leave out. It was read in the sources that
# each figure names, and none of it was measured by this project. See docs/makers.md.
#
# `match` is searched for in the robot's name, its joints' names and its <ros2_control> blocks. The
# last preset that matches is taken. `like` starts from another preset. A variant's figures replace
# the preset's where its own `match` is found too.
#
# Lists are for each joint, from the base outward, at the joint's side of the gear: motor_inertia in
# kg m², friction (Coulomb) in N m, viscous_friction in N m s/rad. The first of `drives` is the default.
# With `other_driver`, the driver's wrench is used only if the description has it or the preset is named.

position:
  arm: industrial arms that take positions
  match: fanuc|motoman|xarm|(^|[^a-z])(abb|irb_?\d|kr_?\d)
  page: position-arms.md
  drives: {value: [position, velocity], source: assumed}
  rate: {value: 250, source: assumed; such drivers run at 125 to 250 Hz}

franka:
  arm: Franka FR3 or Panda
  match: panda|franka|fr3|(^|[ _])fer($|[ _])
  joints: [7]
  page: franka.md
  drives:
    value: [effort, position, velocity]
    source: franka_ros2, franka_ros2_control_macros.xacro
  rate: {value: 1000, source: "libfranka, kDeltaT in rate_limiting.h"}
  adds_gravity: {value: true, source: "libfranka, tau_J_d in robot_state.h"}
  upright: {value: true, source: "libfranka, O_ddP_O in robot_state.h"}
  effort_rate: {value: 1000, source: "libfranka, rate_limiting.h"}
  acceleration: {value: 10, source: "libfranka, rate_limiting.h"}
  jerk: {value: 5000, source: "libfranka, rate_limiting.h"}
  deceleration:
    value: [6.0, 2.585, 3.5, 4.0, 17.0, 5.5, 17.0]
    source: libfranka, computeUpperLimitsJointVelocity in rate_limiting.h
  speed_offset:
    value: [0.3, 0.2, 0.2, 0.3, 0.35, 0.35, 0.35]
    source: libfranka, computeUpperLimitsJointVelocity in rate_limiting.h
  wrench:
    value:
      interface: _tcp$
      frames: [hand_tcp$, link8$]
      sign: robot_on_surface
      zeros: unknown
      cutoff: 30
    source: libfranka, K_F_ext_hat_K in robot_state.h, as franka_ros2 exports it; the cutoff is assumed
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
  variants:
    - match: panda|(^|[ _])fer($|[ _])
      acceleration: {value: [15, 7.5, 10, 12.5, 15, 20, 20], source: "libfranka 0.9.2, rate_limiting.h"}
      jerk:
        value: [7500, 3750, 5000, 6250, 7500, 10000, 10000]
        source: libfranka 0.9.2, rate_limiting.h
      deceleration: null
      speed_offset: null
    - match: panda
      other_driver: {value: true, source: 'franka_description, which calls that arm "fer"'}

ur:
  arm: Universal Robots arms
  match: (^|[^a-z])ur\d*(e|long)?($|[^a-z])
  joints: [6]
  page: universal-robots.md
  drives:
    value: [position, velocity, effort]
    source: the UR driver, hardware_interface.rst; effort needs PolyScope 5.23 or 10.10
  rate: {value: 500, source: "the UR driver, ur5e_update_rate.yaml"}
  adds_gravity: {value: true, source: "the UR client library, reverse_interface.rst"}
  speed_scaling:
    value: speed_scaling/speed_scaling_factor
    source: the UR driver, hardware_interface.cpp
  wrench:
    value: {interface: tcp_fts_sensor$, frames: [tool0$], cutoff: 100}
    source: the UR driver, transformForceTorque; the payload's removal and the cutoff are assumed
  variants:
    - match: (^|[^a-z])ur10
      motor_inertia: &rotors {value: [3.0, 3.0, 1.0, 0.25, 0.25, 0.25], source: assumed for a UR10}
      friction: &friction {value: [12.0, 13.0, 6.0, 2.0, 2.0, 2.0], source: assumed for a UR10}
      viscous_friction: &viscous {value: [20.0, 20.0, 8.0, 3.0, 3.0, 3.0], source: assumed for a UR10}
    - match: (^|[^a-z])ur(3|5|10)($|[^a-z\d])
      other_driver: {value: true, source: the UR driver's names for CB3 arms}

ur10:
  like: ur
  arm: Universal Robots UR10
  match: (^|[^a-z])ur10
  motor_inertia: *rotors
  friction: *friction
  viscous_friction: *viscous

ur-cb3:
  like: ur
  arm: Universal Robots arms with a CB3 controller
  # Only in the driver's own description is the robot's name sure to be its type.
  match: (^|[^a-z])ur(3|5|10)[^a-z\d].*speed_scaling
  drives: {value: [position, velocity], source: "the UR driver, hardware_interface.rst"}
  rate: {value: 125, source: "the UR driver, ur5_update_rate.yaml"}
  wrench: null # It has no force sensor, and estimates one from the motors' currents.

iiwa:
  arm: KUKA LBR iiwa or Med
  match: iiwa|(^|[^a-z])(lbr|med7|med14)($|[^a-z])
  joints: [7]
  page: kuka-iiwa.md
  drives: {value: [position], source: "lbr_fri_ros2_stack, lbr_system_config.yaml"}
  rate: {value: 100, source: "lbr_fri_ros2_stack, lbr_controllers.yaml"}
  lag:
    value: 0.115
    source: lbr_fri_ros2_stack, whose pid_p of 0.1 closes a tenth of the gap a tick, and two ticks
  wrench:
    value:
      interface: ^estimated_ft_sensor$
      frames: [link_ee$]
      zeros: no_contact
      cutoff: 10
      dead_band: [2.0, 0.5]
    source: lbr_fri_ros2_stack, ft_estimator.cpp and lbr_system_config.yaml

iiwa14:
  like: iiwa
  arm: KUKA LBR iiwa 14
  match: iiwa_?14
  motor_inertia:
    value: [3.38, 3.38, 3.38, 3.38, 1.32, 1.16, 1.16]
    source: Drake's estimate

gen3:
  arm: Kinova Gen3
  match: gen3|kortex
  joints: [6, 7]
  page: kinova-gen3.md
  drives: {value: [position], source: "ros2_kortex, hardware_interface.cpp"}
  rate: {value: 1000, source: "ros2_kortex, ros2_controllers.yaml"}
  wrapped: {value: true, source: "ros2_kortex, hardware_interface.cpp"}
