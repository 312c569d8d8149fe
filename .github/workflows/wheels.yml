name: wheels
on:
  push:
    tags: ["v*"]
  workflow_dispatch:
permissions:
  contents: read

jobs:
  manylinux:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - name: Build, repair and try the wheels
        run: pipx run cibuildwheel==4.4.0 --platform linux --output-dir wheelhouse
        env:
          CIBW_BUILD: cp311-manylinux_x86_64 cp312-manylinux_x86_64 cp313-manylinux_x86_64
          # The same as that of Pinocchio's wheel.
          CIBW_MANYLINUX_X86_64_IMAGE: manylinux_2_28
          # These come with the wheels that opspace depends on, and must not be loaded twice.
          CIBW_REPAIR_WHEEL_COMMAND_LINUX: >-
            auditwheel repair --wheel-dir {dest_dir} {wheel}
            --exclude 'libpinocchio*' --exclude 'libtinyxml2*' --exclude 'libboost_*'
            --exclude 'libcoal*' --exclude 'libocto*' --exclude 'liburdfdom*'
            --exclude 'libconsole_bridge*' --exclude 'libassimp*' --exclude 'libqhull*'
          # Nothing was bundled, and the demo runs with only the environment's programs in its path.
          CIBW_TEST_COMMAND: >-
            ! python -m zipfile --list {wheel} | grep 'opspace\.libs/' &&
            PATH="$(dirname "$(command -v opspace)")" opspace run mobile-polishing
      - uses: actions/upload-artifact@v4
        with:
          name: wheels
          path: wheelhouse/*.whl
          if-no-files-found: error
