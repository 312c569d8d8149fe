"""franky-sim's FR3 above a table, in lock step with controller_manager. It needs a sourced ROS 2.

It prints its loopback address, and publishes `clock` and `truth`: the time, the TCP's position, the
force on the table, and how near the commands came to Franka's limits. franky-sim leaves the
estimated wrench at zero, so this fills it in from the contacts, as libfranka documents it: robot on
environment, in the frame K, without the hand's weight.
"""

import time
import xml.etree.ElementTree as ET

import mujoco
import numpy as np
import rclpy
from franky_sim.franka_robot_protocol import UDPCommand
from franky_sim.franka_robot_server import FrankaRobotServer
from franky_sim.mujoco_simulator import MujocoSimulator
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray

START = [0, -np.pi / 4, 0, -3 * np.pi / 4, 0, np.pi / 2, np.pi / 4]
TCP = np.array([0, 0, 0.1034])  # in the hand
TABLE = 0.42  # m: the height of its top
# Which command, which derivative, and its limit: N m/s, rad/s² and rad/s³. franky-sim checks none.
LIMITS = [(0, 1, 1000), (1, 2, 10), (1, 3, 5000)]
PATIENCE = 0.5  # s. libfranka gives up on a robot that is silent for a second.


class Fr3(FrankaRobotServer):
    wrench = (0.0,) * 6
    answered = False
    commands = ()  # The last four: torques, then positions.
    harshest = 0.0  # The largest share of one of Franka's limits, since it was last read.

    @property
    def robot_state(self):
        return super().robot_state.replace(K_F_ext_hat_K=self.wrench)

    def start_motion(self, *arguments):
        self.commands = ()
        super().start_motion(*arguments)

    def _handle_udp_command(self, command_data):
        self.answered, command = True, UDPCommand.from_bytes(command_data)
        if not command.motion_generation_finished and not command.torque_command_finished:
            self.commands = (*self.commands[-3:], (command.tau_J_d, command.q_c))
            for kind, order, limit in LIMITS:
                rates = np.diff(np.array(self.commands)[:, kind], order, axis=0) * 1000**order
                self.harshest = max(self.harshest, np.abs(rates).max(initial=0) / limit)
        super()._handle_udp_command(command_data)

    def await_command(self):
        self.answered, deadline = False, time.monotonic() + PATIENCE
        while self.current_motion_id and not self.answered and time.monotonic() < deadline:
            time.sleep(5e-5)
            self._process_udp_commands()


def contact(model, data):
    """The TCP's position, and the wrench on the table: in the world's axes, and in the TCP's."""
    hand, table = data.body("robot0_hand"), model.body("table").id
    axes = hand.xmat.reshape(3, 3)
    tcp = hand.xpos + axes @ TCP
    mujoco.mj_rnePostConstraint(model, data)
    moment, force = data.cfrc_ext[table].reshape(2, 3)
    moment = moment + np.cross(data.subtree_com[table] - tcp, force)
    return tcp, force, (*(force @ axes), *(moment @ axes))


def serve():
    rclpy.init()
    node = rclpy.create_node("fr3_server")
    clock = node.create_publisher(Clock, "clock", 1)
    truth = node.create_publisher(Float64MultiArray, "truth", 100)
    with MujocoSimulator() as simulator:
        robot = simulator.add_robot(START)
        table = ET.SubElement(simulator.worldbody, "body", name="table", pos=f"0.45 0 {TABLE}")
        ET.SubElement(table, "geom", type="box", size="0.2 0.3 0.01", pos="0 0 -0.01")
        server = Fr3(robot, (f"127.0.0.{number}" for number in range(1, 255)))
        server.init()
        simulator.start()
        print(server.hostname, flush=True)
        tick = 0
        while rclpy.ok():
            tick += 1
            server.process_commands()
            simulator.step()
            tcp, force, server.wrench = contact(simulator.model, simulator.data)
            clock.publish(Clock(clock=rclpy.time.Time(nanoseconds=tick * 10**6).to_msg()))
            server.send_state()
            if server.current_motion_id:
                server.await_command()
            else:
                time.sleep(2e-3)
            if tick % 10 == 0:
                truth.publish(Float64MultiArray(data=[tick / 1000, *tcp, *force, server.harshest]))
                server.harshest = 0.0


if __name__ == "__main__":
    serve()
