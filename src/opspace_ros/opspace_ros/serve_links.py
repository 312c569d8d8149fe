"""The executable of `opspace_sim.nodes.serve_links`, which needs the simulator."""

from opspace.forwarding import forward, forward_main

__getattr__ = forward(__name__, "opspace_sim.nodes.serve_links")
main = forward_main("opspace_ros.serve_links", "opspace_sim.nodes.serve_links")

if __name__ == "__main__":
    main()
