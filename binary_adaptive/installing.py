"""Explaining how to install a missing package, in a way that this Python allows."""

from __future__ import annotations

import shlex
import sys
import sysconfig
from pathlib import Path

# rosdep has only unpinned pip rules for these, so package.xml leaves them out.
BAG_PACKAGES = {
    "mcap": "mcap>=1.2,<2",
    "rosbags": "rosbags>=0.11,<0.12",
    "zstandard": "zstandard>=0.19",
}
# On PyPI, these modules' own names belong to other projects or to none.
_DISTRIBUTIONS = {"bs4": "beautifulsoup4", "dateutil": "python-dateutil", "yaml": "PyYAML"}
_VENV = "~/.venvs/binary_adaptive"


def missing_package(module: str) -> str:
    """A message of one line that ends in the commands which install the package."""
    module = module.partition(".")[0]
    name = _DISTRIBUTIONS.get(module, module)
    wanted = BAG_PACKAGES.values() if module in BAG_PACKAGES else [name]
    install = f"-m pip install {shlex.join(wanted)}"
    python = shlex.quote(sys.executable)
    commands = f"{python} {install}"
    if _is_externally_managed():
        # The venv sees the system's NumPy, against which ROS was built, so pip fetches no other.
        version = sysconfig.get_python_version()
        commands = (
            f"{python} -m venv --system-site-packages {_VENV} && {_VENV}/bin/python {install} && "
            f"export PYTHONPATH={_VENV}/lib/python{version}/site-packages:$PYTHONPATH"
        )
    return f"this needs the package {module}, as docs/install.md explains. Run: {commands}"


def _is_externally_managed() -> bool:
    """Whether pip refuses to install here, under PEP 668."""
    marker = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED")
    return sys.prefix == sys.base_prefix and marker.exists()
