<library path="opspace_drive_link_system">
  <class name="opspace_hardware/DriveLinkSystem" type="opspace_hardware::DriveLinkSystem"
         base_class_type="hardware_interface::SystemInterface">
    <description>A torque-driven arm and its sensors, over the UDP drive link.</description>
  </class>
</library>
