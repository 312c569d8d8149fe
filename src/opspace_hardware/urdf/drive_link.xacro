<?xml version="1.0"?>
<!-- The parts of a <ros2_control> block for an arm on the drive link. See docs/hardware.md. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <!-- hardware: simulated, real or mock. The block holds further parameters of the plugin.
       A simulator that starts with the controller manager can take long to come up. -->
  <xacro:macro name="link_hardware" params="plugin hardware address integrate:=false **parameters">
    <xacro:if value="${hardware not in ('simulated', 'real', 'mock')}">
      ${xacro.fatal("hardware must be simulated, real or mock, not '%s'" % hardware)}
    </xacro:if>
    <hardware>
      <xacro:if value="${hardware == 'mock'}">
        <plugin>mock_components/GenericSystem</plugin>
        <param name="calculate_dynamics">${integrate}</param>
      </xacro:if>
      <xacro:unless value="${hardware == 'mock'}">
        <plugin>${plugin}</plugin>
        <!-- An error of one link stops all. Without a group, controller_manager deactivates a
             controller of two links but never tells the healthy one, which keeps its last command. -->
        <group>opspace_links</group>
        <param name="address">${address}</param>
        <param name="connect_timeout">${120 if hardware == 'simulated' else 10}</param>
        <xacro:insert_block name="parameters"/>
      </xacro:unless>
    </hardware>
  </xacro:macro>

  <xacro:macro name="drive_link_hardware" params="hardware:=simulated address:=127.0.0.1:47100 timeout:=0.05">
    <xacro:link_hardware plugin="opspace_hardware/DriveLinkSystem" hardware="${hardware}" address="${address}">
      <parameters><param name="timeout">${timeout}</param></parameters>
    </xacro:link_hardware>
  </xacro:macro>

  <!-- Only mock hardware keeps the initial value. -->
  <xacro:macro name="link_state" params="name initial:=0">
    <state_interface name="${name}"><param name="initial_value">${initial}</param></state_interface>
  </xacro:macro>

  <!-- command: effort, position or velocity, the same for every joint of a block. -->
  <xacro:macro name="drive_link_joint" params="name initial:=0 command:=effort">
    <joint name="${name}">
      <command_interface name="${command}"/>
      <xacro:link_state name="position" initial="${initial}"/>
      <xacro:link_state name="velocity"/>
      <xacro:link_state name="effort"/>
    </joint>
  </xacro:macro>

  <!-- offset: the joint's position where the encoder reads zero. position_scale: the motor's angle
       for one count. effort_scale: the motor's torque for one unit of command. -->
  <xacro:macro name="drive_link_gear" params="joint reduction offset:=0 position_scale:=1 effort_scale:=1">
    <transmission name="${joint}_transmission">
      <plugin>transmission_interface/SimpleTransmission</plugin>
      <actuator name="${joint}_motor" role="actuator1"/>
      <joint name="${joint}" role="joint1">
        <mechanical_reduction>${reduction}</mechanical_reduction>
        <offset>${offset}</offset>
      </joint>
      <param name="position_scale">${position_scale}</param>
      <param name="effort_scale">${effort_scale}</param>
    </transmission>
  </xacro:macro>

  <!-- For each sensor, value = scale * reading + offset: one number, or one for each channel. -->
  <xacro:macro name="drive_link_force_sensor" params="name frame scale:=1 offset:=0">
    <sensor name="${name}">
      <xacro:link_state name="force.x"/>
      <xacro:link_state name="force.y"/>
      <xacro:link_state name="force.z"/>
      <xacro:link_state name="torque.x"/>
      <xacro:link_state name="torque.y"/>
      <xacro:link_state name="torque.z"/>
      <param name="frame_id">${frame}</param>
      <param name="scale">${scale}</param>
      <param name="offset">${offset}</param>
    </sensor>
  </xacro:macro>

  <xacro:macro name="drive_link_load_cell" params="name scale:=1 offset:=0">
    <sensor name="${name}">
      <xacro:link_state name="force"/>
      <param name="scale">${scale}</param>
      <param name="offset">${offset}</param>
    </sensor>
  </xacro:macro>

  <xacro:macro name="drive_link_accelerometer" params="name scale:=1 offset:=0">
    <sensor name="${name}">
      <xacro:link_state name="linear_acceleration.x"/>
      <xacro:link_state name="linear_acceleration.y"/>
      <xacro:link_state name="linear_acceleration.z" initial="9.81"/>
      <param name="scale">${scale}</param>
      <param name="offset">${offset}</param>
    </sensor>
  </xacro:macro>
</robot>
