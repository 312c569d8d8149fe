<?xml version="1.0"?>
<package format="3">
  <name>canopy_polishing_app</name>
  <version>0.1.0</version>
  <description>Polishes a surface of unknown shape with a PUMA 560 on a Nomad XR4000.</description>
  <maintainer email="maintainers@users.noreply.opspace.example">Opspace maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>nomad_xr4000_driver</exec_depend>
  <exec_depend>opspace</exec_depend>
  <exec_depend>opspace_msgs</exec_depend>
  <exec_depend>opspace_ros</exec_depend>
  <exec_depend>opspace_sim</exec_depend>
  <exec_depend>puma560_description</exec_depend>
  <exec_depend>xacro</exec_depend>

  <test_depend>python3-pytest</test_depend>
  <test_depend>ros2run</test_depend>
  <test_depend>ros2topic</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
