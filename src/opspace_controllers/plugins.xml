<library path="opspace_controllers">
  <class name="opspace_controllers/OperationalSpaceController"
         type="opspace_controllers::OperationalSpaceController"
         base_class_type="controller_interface::ChainableControllerInterface">
    <description>Operational-space control of motion and force, for any stack of tasks.</description>
  </class>
</library>
