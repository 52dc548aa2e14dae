"""Serves both colcon (ament_python) and pip."""

from glob import glob

from setuptools import find_packages, setup

NAME = "binary_adaptive"

setup(
    name=NAME,
    version="0.3.0",
    description="Learn, predict and control a plant from a one-bit sensor, on ROS 2",
    license="Apache-2.0",
    maintainer="The binary_adaptive maintainers",
    python_requires=">=3.10",
    packages=find_packages(include=[f"{NAME}*"]),
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*.yaml")),
        (f"share/{NAME}/examples", glob("examples/*.*")),
    ],
    # The nodes need only the first four. ROS itself is never a requirement of pip's.
    install_requires=[
        "numpy>=1.21",
        "scipy>=1.8",
        "PyYAML>=5.3",
        "beautifulsoup4>=4.10",
        "matplotlib>=3.5",
        "mcap>=1.2,<2",
        "openpyxl>=3.0.9",
        "pandas>=1.3",
        "python-dateutil",
        "rich>=11.2",
        "rosbags>=0.11,<0.12",
        "tqdm",
        "zstandard>=0.19",
    ],
    extras_require={
        "test": ["hypothesis", "pytest>=7", "pytest-xdist"],
        "bench": ["filterpy", "mujoco", "padasip", "river", "statsmodels", "tclab"],
    },
    entry_points={
        "console_scripts": [
            f"binary-adaptive = {NAME}.cli.main:main",
            f"estimator_node = {NAME}.nodes.executables:estimator",
            f"controller_node = {NAME}.nodes.executables:controller",
            f"simulator_node = {NAME}.nodes.executables:simulator",
        ]
    },
    zip_safe=False,
)
