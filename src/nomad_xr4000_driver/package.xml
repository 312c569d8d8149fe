<?xml version="1.0"?>
<package format="3">
  <name>nomad_xr4000_driver</name>
  <version>0.1.0</version>
  <description>The Nomad XR4000 base: description, ros2_control hardware interface and TCP bridge.</description>
  <maintainer email="maintainers@users.noreply.opspace.example">Opspace maintainers</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>ament_cmake_python</buildtool_depend>

  <depend>hardware_interface</depend>
  <depend>nav_msgs</depend>
  <depend>opspace_hardware</depend>
  <depend>pluginlib</depend>

  <exec_depend>xacro</exec_depend>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
