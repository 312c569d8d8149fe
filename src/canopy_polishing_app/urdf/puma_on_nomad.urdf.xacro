<?xml version="1.0"?>
<!-- The polishing robot: a PUMA 560 with force sensor and grinder, on the axis of a Nomad XR4000. -->
<robot name="puma_on_nomad" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="prefix" default=""/>
  <xacro:arg name="hardware" default="simulated"/>
  <xacro:arg name="arm_address" default="127.0.0.1:47100"/>
  <xacro:arg name="base_address" default="127.0.0.1:47101"/>
  <xacro:include filename="$(find nomad_xr4000_driver)/urdf/nomad_xr4000_macro.xacro"/>
  <xacro:include filename="$(find puma560_description)/urdf/puma560_macro.xacro"/>
  <xacro:include filename="$(find puma560_description)/urdf/tools_macro.xacro"/>
  <xacro:include filename="$(find nomad_xr4000_driver)/urdf/xr4000.ros2_control.xacro"/>
  <xacro:include filename="$(find puma560_description)/urdf/puma560.ros2_control.xacro"/>

  <link name="odom"/>
  <xacro:nomad_xr4000 parent="odom" prefix="$(arg prefix)"/>
  <xacro:puma560 parent="$(arg prefix)top_plate" prefix="$(arg prefix)"><origin xyz="0 0 0"/></xacro:puma560>
  <xacro:wrist_sensor parent="$(arg prefix)flange" prefix="$(arg prefix)"/>
  <xacro:polishing_tool parent="$(arg prefix)ft_sensor" prefix="$(arg prefix)"/>

  <xacro:xr4000_ros2_control prefix="$(arg prefix)" hardware="$(arg hardware)" address="$(arg base_address)"/>
  <xacro:puma560_ros2_control prefix="$(arg prefix)" hardware="$(arg hardware)" address="$(arg arm_address)"/>
</robot>
