"""All the actions that suit any robot, in one process. It runs one goal at a time."""

from opspace_ros.actions import Action, serve_actions
from opspace_ros.contact_actions import GUARDED_MOVE, GUIDE, POLISH, PRESS, RETRACT
from opspace_ros.insert_action import INSERT
from opspace_ros.move_to_pose_server import MOVE_TO_POSE
from opspace_ros.polish_part_server import polish_part


def general_actions() -> list[Action]:
    return [MOVE_TO_POSE, GUARDED_MOVE, PRESS, RETRACT, POLISH, polish_part(), INSERT, GUIDE]


def main() -> None:
    serve_actions("action_server", general_actions())


if __name__ == "__main__":
    main()
