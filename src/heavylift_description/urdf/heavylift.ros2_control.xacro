<?xml version="1.0"?>
<!-- The heavy-lift manipulator on the drive link. It uses heavylift.urdf.xacro's properties. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="$(find opspace_hardware)/urdf/drive_link.xacro"/>

  <xacro:macro name="heavylift_ros2_control" params="hardware address prefix:=''">
    <ros2_control name="${prefix}heavylift" type="system">
      <xacro:drive_link_hardware hardware="${hardware}" address="${address}"/>
      <xacro:drive_link_joint name="${prefix}joint1"/>
      <xacro:drive_link_joint name="${prefix}joint2" initial="-1.2"/>
      <xacro:drive_link_joint name="${prefix}joint3" initial="1.1"/>
      <xacro:drive_link_joint name="${prefix}joint4" initial="1.2"/>
      <xacro:drive_link_joint name="${prefix}joint5" initial="${pi/2}"/>
      <xacro:drive_link_joint name="${prefix}joint6"/>
      <xacro:drive_link_force_sensor name="${prefix}force_sensor" frame="${prefix}contact_sensor"/>
      <xacro:drive_link_force_sensor name="${prefix}handle" frame="${prefix}handle"/>
      <xacro:drive_link_load_cell name="${prefix}right_cell"/>
      <xacro:drive_link_load_cell name="${prefix}left_cell"/>
      <xacro:drive_link_load_cell name="${prefix}extension_cell"/>
      <xacro:drive_link_accelerometer name="${prefix}accelerometer"/>

      <!-- Eq. 2.5, in the base's axes with both joints at zero. Joints 4 to 6 are direct drives. -->
      <transmission name="${prefix}paired_actuators">
        <plugin>opspace_hardware/StrutTransmission</plugin>
        <joint name="${prefix}joint1" role="joint1"/>
        <joint name="${prefix}joint2" role="joint2"/>
        <param name="axes">0 0 1  0 -1 0</param>
        <param name="pivot">${dh[1][0]} 0 0</param>
        <param name="base_anchors">${anchor[0]} ${-anchor[1]} ${anchor[2]}  ${anchor[0]} ${anchor[1]} ${anchor[2]}</param>
        <param name="link_anchors">${rod[0]} ${-rod[2]} ${rod[1]}  ${rod[0]} ${rod[2]} ${rod[1]}</param>
        <param name="near">0 -1.1</param>
        <param name="reduction">${paired_gearing}</param>
      </transmission>
      <xacro:drive_link_gear joint="${prefix}joint3" reduction="${extension_gearing}"/>
    </ros2_control>
  </xacro:macro>
</robot>
