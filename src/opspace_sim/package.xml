<?xml version="1.0"?>
<package format="3">
  <name>opspace_sim</name>
  <version>0.1.0</version>
  <description>MuJoCo plants built from URDFs, and the runner of experiments. MuJoCo comes from pip.</description>
  <maintainer email="maintainers@users.noreply.opspace.example">Opspace maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>opspace</exec_depend>
  <exec_depend>opspace_hardware</exec_depend>
  <exec_depend>opspace_msgs</exec_depend>
  <exec_depend>opspace_ros</exec_depend>
  <exec_depend>python3-joblib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
