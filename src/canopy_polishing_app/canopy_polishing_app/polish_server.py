"""The `polish` action, served together with the other general ones."""

from opspace_ros.action_server import general_actions
from opspace_ros.actions import serve_actions


def main() -> None:
    serve_actions("polish_server", general_actions())


if __name__ == "__main__":
    main()
