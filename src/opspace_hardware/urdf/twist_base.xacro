<?xml version="1.0"?>
<!-- The <ros2_control> block of a base that speaks cmd_vel and odom. See docs/nav2.md. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <!-- kind: holonomic or differential. joints: x, y and yaw, in that order. Give the arm's
       <hardware> the same group, so that an error of either stops both. -->
  <xacro:macro name="twist_base"
               params="kind name:=base joints:='base_x base_y base_yaw' cmd_vel:=base/cmd_vel odom:=odom
                       stamped:=false rate:=100 timeout:=0.2 connect_timeout:=10 smoothing:=0.02
                       group:=opspace_links">
    <xacro:if value="${len(joints.split()) != 3}">
      ${xacro.fatal("joints must name the x, the y and the yaw joint, not '%s'" % joints)}
    </xacro:if>
    <ros2_control name="${name}" type="system">
      <hardware>
        <plugin>opspace_hardware/TwistBaseSystem</plugin>
        <group>${group}</group>
        <param name="kind">${kind}</param>
        <param name="cmd_vel">${cmd_vel}</param>
        <param name="odom">${odom}</param>
        <param name="stamped">${stamped}</param>
        <param name="rate">${rate}</param>
        <param name="timeout">${timeout}</param>
        <param name="connect_timeout">${connect_timeout}</param>
        <param name="smoothing">${smoothing}</param>
      </hardware>
      <xacro:twist_base_joint name="${joints.split()[0]}"/>
      <xacro:twist_base_joint name="${joints.split()[1]}"/>
      <xacro:twist_base_joint name="${joints.split()[2]}"/>
    </ros2_control>
  </xacro:macro>

  <!-- Only mock hardware uses the initial values. -->
  <xacro:macro name="twist_base_joint" params="name">
    <joint name="${name}">
      <command_interface name="velocity"/>
      <state_interface name="position"><param name="initial_value">0</param></state_interface>
      <state_interface name="velocity"><param name="initial_value">0</param></state_interface>
    </joint>
  </xacro:macro>
</robot>
