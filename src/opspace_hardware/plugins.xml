<class_libraries>
  <library path="opspace_drive_link_system">
    <class name="opspace_hardware/DriveLinkSystem" type="opspace_hardware::DriveLinkSystem"
           base_class_type="hardware_interface::SystemInterface">
      <description>A torque-driven arm and its sensors, over the UDP drive link.</description>
    </class>
  </library>
  <library path="opspace_twist_base_system">
    <class name="opspace_hardware/TwistBaseSystem" type="opspace_hardware::TwistBaseSystem"
           base_class_type="hardware_interface::SystemInterface">
      <description>A base that speaks cmd_vel and odom, as an x, a y and a yaw joint.</description>
    </class>
  </library>
</class_libraries>
