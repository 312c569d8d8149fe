<?xml version="1.0"?>
<package format="3">
  <name>opspace_core</name>
  <version>0.1.0</version>
  <description>The operational-space control law, as a C++ library and a Python module.</description>
  <maintainer email="maintainers@users.noreply.opspace.example">Opspace maintainers</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>

  <build_depend>python3-dev</build_depend>
  <build_depend>python3-nanobind-pip</build_depend>

  <depend>eigen</depend>
  <depend>pinocchio</depend>
  <depend>ruckig</depend>
  <depend>tinyxml2</depend>

  <exec_depend>python3-numpy</exec_depend>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
