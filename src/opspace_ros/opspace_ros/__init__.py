"""opspace under rclpy. Its modules need a sourced ROS 2; see docs/actions.md."""
