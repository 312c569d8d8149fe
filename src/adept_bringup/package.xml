<?xml version="1.0"?>
<package format="3">
  <name>adept_bringup</name>
  <version>0.1.0</version>
  <description>The AdeptOne's description, gains and launch file.</description>
  <maintainer email="maintainers@users.noreply.opspace.example">Opspace maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>opspace</exec_depend>
  <exec_depend>opspace_controllers</exec_depend>
  <exec_depend>opspace_hardware</exec_depend>
  <exec_depend>opspace_ros</exec_depend>
  <exec_depend>xacro</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
