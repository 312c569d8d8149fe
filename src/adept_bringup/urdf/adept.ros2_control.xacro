<?xml version="1.0"?>
<!--
  The AdeptOne on the drive link. The thesis gives no gear ratios or amplifier gains, so the link
  carries joint positions and efforts in SI units.
-->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="$(find opspace_hardware)/urdf/drive_link.xacro"/>
  <xacro:macro name="adept_ros2_control" params="hardware address">
    <ros2_control name="arm" type="system">
      <xacro:drive_link_hardware hardware="${hardware}" address="${address}"/>
      <xacro:drive_link_joint name="joint1" initial="-0.7"/>
      <xacro:drive_link_joint name="joint2" initial="1.5"/>
      <xacro:drive_link_joint name="joint3" initial="0.08"/>
      <xacro:drive_link_joint name="joint4" initial="0.8"/>
      <xacro:drive_link_force_sensor name="force_sensor" frame="contact_sensor"/>
      <xacro:drive_link_force_sensor name="handle" frame="handle"/>
    </ros2_control>
  </xacro:macro>
</robot>
