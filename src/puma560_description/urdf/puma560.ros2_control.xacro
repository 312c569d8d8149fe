<?xml version="1.0"?>
<!--
  The PUMA 560 on the drive link. Call it after the puma560 macro, whose gear ratios and encoder
  counts it uses. The I/O computer reports encoder counts and takes motor torques in N m.

  Assumed: every encoder reads zero where its joint is at zero, and the wrist's three gears are
  independent. On a physical arm, measure the offsets and the wrist's coupling (docs/hardware.md).
-->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="$(find opspace_hardware)/urdf/drive_link.xacro"/>

  <xacro:macro name="puma560_drive" params="prefix i initial">
    <xacro:drive_link_joint name="${prefix}joint${i}" initial="${initial}"/>
    <xacro:drive_link_gear joint="${prefix}joint${i}" reduction="${puma560_motors[i]['gear']}"
                           position_scale="${2 * pi / puma560_motors[i]['counts']}"/>
  </xacro:macro>

  <xacro:macro name="puma560_ros2_control"
               params="prefix:='' hardware:=simulated address:=127.0.0.1:47100 force_sensor:=true">
    <ros2_control name="${prefix}puma560" type="system">
      <xacro:drive_link_hardware hardware="${hardware}" address="${address}"/>
      <xacro:puma560_drive prefix="${prefix}" i="1" initial="0"/>
      <xacro:puma560_drive prefix="${prefix}" i="2" initial="-0.8"/>
      <xacro:puma560_drive prefix="${prefix}" i="3" initial="3.0"/>
      <xacro:puma560_drive prefix="${prefix}" i="4" initial="0"/>
      <xacro:puma560_drive prefix="${prefix}" i="5" initial="0.9"/>
      <xacro:puma560_drive prefix="${prefix}" i="6" initial="0"/>
      <xacro:if value="${force_sensor}">
        <xacro:drive_link_force_sensor name="${prefix}force_sensor" frame="${prefix}ft_sensor"/>
      </xacro:if>
    </ros2_control>
  </xacro:macro>
</robot>
