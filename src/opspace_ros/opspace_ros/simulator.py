"""The executable of `opspace_sim.nodes.simulator`, which needs the simulator."""

from opspace.forwarding import forward, forward_main

__getattr__ = forward(__name__, "opspace_sim.nodes.simulator")
main = forward_main("opspace_ros.simulator", "opspace_sim.nodes.simulator")

if __name__ == "__main__":
    main()
