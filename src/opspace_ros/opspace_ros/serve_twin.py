"""The executable of `opspace_sim.nodes.serve_twin`, which needs the simulator."""

from opspace.forwarding import forward, forward_main

__getattr__ = forward(__name__, "opspace_sim.nodes.serve_twin")
main = forward_main("opspace_ros.serve_twin", "opspace_sim.nodes.serve_twin")

if __name__ == "__main__":
    main()
