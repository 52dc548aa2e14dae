name: colcon

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        distribution: [humble, jazzy, kilted]
    container: ros:${{ matrix.distribution }}-ros-base
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/binary_adaptive

      - name: Install the dependencies
        run: |
          apt-get update
          apt-get install -y python3-venv
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install --from-paths src --ignore-src -y

      # As docs/install.md has it. NumPy stays the one against which ROS was built.
      - name: Install the packages for bags, and a pytest that is newer than Humble's
        run: |
          python3 -m venv --system-site-packages "$HOME/bags"
          "$HOME/bags/bin/pip" install 'mcap>=1.2,<2' 'rosbags>=0.11,<0.12' 'zstandard>=0.19' 'pytest>=7' \
            "numpy==$(python3 -c 'import numpy; print(numpy.__version__)')"

      - name: Build
        run: |
          # shellcheck source=/dev/null
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          colcon build

      - name: Test
        run: |
          # shellcheck source=/dev/null
          source install/setup.bash
          bags=("$HOME"/bags/lib/*/site-packages)
          export PYTHONPATH="${bags[0]}:$PYTHONPATH"
          colcon test --event-handlers console_direct+ --return-code-on-test-failure
