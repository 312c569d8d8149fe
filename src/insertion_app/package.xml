<?xml version="1.0"?>
<package format="3">
  <name>insertion_app</name>
  <version>0.1.0</version>
  <description>The simulated robots and experiments of Becker (2006), and the insert action.</description>
  <maintainer email="maintainers@users.noreply.opspace.example">Opspace maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>adept_bringup</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>heavylift_description</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>opspace</exec_depend>
  <exec_depend>opspace_msgs</exec_depend>
  <exec_depend>opspace_ros</exec_depend>
  <exec_depend>opspace_sim</exec_depend>
  <exec_depend>puma560_description</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
