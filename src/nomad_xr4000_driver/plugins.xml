<library path="nomad_xr4000_driver">
  <class name="nomad_xr4000_driver/Xr4000System" type="nomad_xr4000_driver::Xr4000System"
         base_class_type="hardware_interface::SystemInterface">
    <description>The Nomad XR4000's three velocities, through its TCP bridge.</description>
  </class>
</library>
