<?xml version="1.0"?>
<!-- The PUMA 560 on the floor. tool: polisher (sensor, grinder and pad), sensor, or none. -->
<robot name="puma560" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="prefix" default=""/>
  <xacro:arg name="hardware" default="simulated"/>
  <xacro:arg name="arm_address" default="127.0.0.1:47100"/>
  <xacro:arg name="tool" default="polisher"/>
  <xacro:include filename="puma560_macro.xacro"/>
  <xacro:include filename="puma560.ros2_control.xacro"/>
  <xacro:include filename="tools_macro.xacro"/>

  <link name="world"/>
  <xacro:puma560 parent="world" prefix="$(arg prefix)"><origin xyz="0 0 0"/></xacro:puma560>
  <xacro:if value="${xacro.arg('tool') != 'none'}">
    <xacro:wrist_sensor parent="$(arg prefix)flange" prefix="$(arg prefix)"/>
  </xacro:if>
  <xacro:if value="${xacro.arg('tool') == 'polisher'}">
    <xacro:polishing_tool parent="$(arg prefix)ft_sensor" prefix="$(arg prefix)"/>
  </xacro:if>
  <xacro:puma560_ros2_control prefix="$(arg prefix)" hardware="$(arg hardware)" address="$(arg arm_address)"
                              force_sensor="${xacro.arg('tool') != 'none'}"/>
</robot>
