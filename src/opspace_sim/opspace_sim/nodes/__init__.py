"""The simulator as ROS nodes. `opspace_ros` installs their executables."""
