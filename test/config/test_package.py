"""What the package says of itself."""

import re
from xml.etree import ElementTree

from conftest import ROOT

import binary_adaptive


def test_python_pip_and_ros_state_one_version():
    for_pip = re.search(r'version="(.*)"', (ROOT / "setup.py").read_text("utf-8"))[1]
    for_ros = ElementTree.parse(ROOT / "package.xml").findtext("version")
    assert binary_adaptive.__version__ == for_pip == for_ros
