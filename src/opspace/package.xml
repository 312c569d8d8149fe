<?xml version="1.0"?>
<package format="3">
  <name>opspace</name>
  <version>0.1.0</version>
  <description>The Python interface, command line, logs and reports of opspace.</description>
  <maintainer email="maintainers@users.noreply.opspace.example">Opspace maintainers</maintainer>
  <license>Apache-2.0</license>

  <!-- rosdep has no recent enough key for the rest: docker/requirements.py lists them for pip. -->
  <exec_depend>opspace_core</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>xacro</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
