services:
  opspace:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    image: opspace:jazzy
    # DDS and the links reach the host's nodes and the robot; Fast DDS also shares memory.
    network_mode: host
    ipc: host
    # The control loop asks for SCHED_FIFO and locked memory.
    cap_add: [SYS_NICE, IPC_LOCK]
    ulimits:
      rtprio: 99
      memlock: -1
    # ros2 launch shuts its nodes down in order on SIGINT.
    stop_signal: SIGINT
    stop_grace_period: 30s
    environment:
      DISPLAY:
      ROS_DOMAIN_ID:
      ROS_AUTOMATIC_DISCOVERY_RANGE: ${ROS_AUTOMATIC_DISCOVERY_RANGE:-LOCALHOST}
      XAUTHORITY: /tmp/xauthority
    volumes:
      - /tmp/.X11-unix:/tmp/.X11-unix:ro
      - ${XAUTHORITY:-/dev/null}:/tmp/xauthority:ro
