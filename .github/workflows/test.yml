name: test
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read

jobs:
  without-ros:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: make test

  ros-jazzy:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - name: Build the image
        run: docker build --file docker/Dockerfile --tag opspace:jazzy .
      - name: Test under controller_manager
        run: >
          docker run --rm --cap-add SYS_NICE --shm-size 512m opspace:jazzy bash -c '
          python -m colcon test --executor sequential --return-code-on-test-failure
          --event-handlers console_direct+
          --packages-select opspace_controllers opspace_ros canopy_polishing_app'
