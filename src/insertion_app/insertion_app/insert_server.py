"""The `insert` action, served together with `move_to_pose`."""

from opspace_ros.actions import serve_actions
from opspace_ros.insert_action import INSERT
from opspace_ros.move_to_pose_server import MOVE_TO_POSE


def main() -> None:
    serve_actions("insert_server", [INSERT, MOVE_TO_POSE])


if __name__ == "__main__":
    main()
