# From the repository's root: docker compose -f docker/compose.yaml up --build
FROM ros:jazzy
SHELL ["/bin/bash", "-o", "pipefail", "-c"]
WORKDIR /opt/opspace

# The environment sees ROS's Python packages, and adds newer ones than Ubuntu has.
# Of example-robot-data, the tests need only the URDFs.
COPY pyproject.toml ./
COPY docker/requirements.py docker/
RUN apt-get update && apt-get install -y --no-install-recommends python3-venv \
 && rm -rf /var/lib/apt/lists/* \
 && python3 -m venv --system-site-packages /opt/venv \
 && python3 docker/requirements.py | /opt/venv/bin/pip install --no-cache-dir -r /dev/stdin \
 && /opt/venv/bin/pip install --no-cache-dir --no-deps example-robot-data==6.0.0
ENV VIRTUAL_ENV=/opt/venv PATH=/opt/venv/bin:$PATH

COPY src src
RUN apt-get update && rosdep update --rosdistro jazzy \
 && rosdep install -y --rosdistro jazzy --from-paths src --ignore-src \
      --skip-keys python3-nanobind-pip \
 && rm -rf /var/lib/apt/lists/*
RUN source /opt/ros/jazzy/setup.bash && python -m colcon build

# Neither the links nor DDS are authenticated, so the default is this computer only.
ENV ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST
ENTRYPOINT ["/bin/bash", "-c", "source /opt/opspace/install/setup.bash && exec \"$@\"", "--"]
CMD ["ros2", "launch", "canopy_polishing_app", "polishing.launch.py"]
