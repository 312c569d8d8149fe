"""franky-sim's FR3 on 127.0.0.1, over a pad. It serves one motion, and prints what it saw.

Two things are added to franky-sim. It waits for each command, so that a busy computer changes no
result. And it reports the pad's force as Franka documents its estimate, in the place of zeros.
"""

import time

import numpy as np
from franky_sim.franka_robot_server import FrankaRobotServer
from franky_sim.mujoco_simulator import MujocoSimulator

START = (0.0, -0.3, 0.0, -2.2, 0.0, 1.9, 0.8)
TCP = 0.1034  # m along the hand's z
GAP, STIFFNESS, NOISE = 0.005, 1e4, 0.1  # m, N/m, N


class Server(FrankaRobotServer):
    commands, wrench = 0, (0.0,) * 6

    def _handle_udp_command(self, command_data):
        self.commands += 1
        super()._handle_udp_command(command_data)

    def _get_state_bytes(self):
        return self.robot_state.replace(K_F_ext_hat_K=self.wrench).pack_state()

    def await_command(self):
        """Once they have begun to come. Returns whether the motion goes on."""
        before = self.commands
        self.process_commands()
        while self.commands == before > 0 and self.current_motion_id and self.tcp_connected:
            time.sleep(1e-4)
            self.process_commands()
        return not self.commands or bool(self.current_motion_id and self.tcp_connected)


def main():
    with MujocoSimulator() as simulator:
        server = Server(simulator.add_robot(initial_q=START), ["127.0.0.1"])
        server.init()
        simulator.start()
        hand, noise = simulator.data.body("robot0_hand"), np.random.default_rng(0)
        pad = (hand.xpos + TCP * hand.xmat[2::3])[2] - GAP
        forces, efforts, positions = [], [], []
        print("listening on 127.0.0.1", flush=True)
        while server.await_command():
            tip = hand.xpos + TCP * hand.xmat[2::3]
            force = np.array([0, 0, STIFFNESS * max(0.0, pad - tip[2])])
            hand.xfrc_applied[:] = *force, *np.cross(tip - hand.xipos, force)
            simulator.step()
            on_pad = -force @ hand.xmat.reshape(3, 3) + noise.normal(0, NOISE, 3)
            server.wrench = (*on_pad, *noise.normal(0, NOISE / 20, 3))
            server.send_state()
            if server.commands:
                state = server.robot.state
                forces.append(force[2])
                efforts.append(state.tau_J_d)
                positions.append(state.q_d)
            else:
                time.sleep(0.001)
        while server.tcp_connected:  # The client waits for a last state or two.
            server.process_commands()
            server.send_state()
            time.sleep(0.001)
        server.cleanup()
    print(f"commands: {server.commands}")
    print(f"peak force: {max(forces):.2f} N")
    print(f"effort rate: {1e3 * np.abs(np.diff(efforts, axis=0)).max():.0f} N m/s")
    print(f"acceleration: {1e6 * np.abs(np.diff(positions, 2, axis=0)).max():.2f} rad/s²")
    print(f"jerk: {1e9 * np.abs(np.diff(positions, 3, axis=0)).max():.0f} rad/s³")


if __name__ == "__main__":
    main()
