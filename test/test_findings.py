from collections import Counter

import pytest
from conftest import ROOT

from binary_adaptive import troubleshooting

pytest.importorskip("rclpy", reason="the nodes' findings need ROS 2")


def test_each_finding_has_a_code_of_its_own_and_a_remedy():
    findings = troubleshooting.catalogue()
    assert [code for code, n in Counter(each.code for each in findings).items() if n > 1] == []
    assert all(each.code.isidentifier() and each.text and each.remedy for each in findings)


def test_the_troubleshooting_page_is_the_findings():
    assert (ROOT / "docs" / "troubleshooting.md").read_text("utf-8") == troubleshooting.page()
