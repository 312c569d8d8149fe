<?xml version="1.0"?>
<!-- The XR4000 behind its TCP bridge. Call it after the nomad_xr4000 macro, whose accelerations it uses. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="$(find opspace_hardware)/urdf/drive_link.xacro"/>

  <xacro:macro name="xr4000_axis" params="name">
    <joint name="${name}">
      <command_interface name="velocity"/>
      <xacro:link_state name="position"/>
      <xacro:link_state name="velocity"/>
    </joint>
  </xacro:macro>

  <xacro:macro name="xr4000_ros2_control"
               params="prefix:='' hardware:=simulated address:=127.0.0.1:47101 timeout:=0.05 odom_frame:=odom">
    <ros2_control name="${prefix}xr4000" type="system">
      <xacro:link_hardware plugin="nomad_xr4000_driver/Xr4000System" hardware="${hardware}"
                           address="${address}" integrate="true">
        <parameters>
          <param name="timeout">${timeout}</param>
          <param name="acceleration">${nomad_acceleration}</param>
          <param name="angular_acceleration">${nomad_angular_acceleration}</param>
          <param name="odom_frame">${odom_frame}</param>
          <param name="base_frame">${prefix}base_link</param>
        </parameters>
      </xacro:link_hardware>
      <xacro:xr4000_axis name="${prefix}base_x"/>
      <xacro:xr4000_axis name="${prefix}base_y"/>
      <xacro:xr4000_axis name="${prefix}base_yaw"/>
      <gpio name="${prefix}xr4000">
        <xacro:link_state name="emergency_stop"/>
        <xacro:link_state name="joystick"/>
        <xacro:link_state name="motion_error"/>
      </gpio>
    </ros2_control>
  </xacro:macro>
</robot>
