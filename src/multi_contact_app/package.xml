<?xml version="1.0"?>
<package format="3">
  <name>multi_contact_app</name>
  <version>0.1.0</version>
  <description>Force at several contacts, on surfaces of unknown stiffness, and with several arms.</description>
  <maintainer email="maintainers@users.noreply.opspace.example">Opspace maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>opspace</exec_depend>
  <exec_depend>opspace_controllers</exec_depend>
  <exec_depend>opspace_hardware</exec_depend>
  <exec_depend>opspace_msgs</exec_depend>
  <exec_depend>opspace_ros</exec_depend>
  <exec_depend>opspace_sim</exec_depend>
  <exec_depend>puma560_description</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>xacro</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
