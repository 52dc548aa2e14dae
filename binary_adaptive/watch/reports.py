"""The nodes' diagnostics, and the loops that they belong to."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..findings import Finding, Severity, error

NODE_SILENT = error(
    "node_silent",
    "no diagnostics have come for {seconds:.0f} s from {nodes}",
    "check that the nodes are running, and that the network is up",
)

SILENCE = 3.0  # Nodes report once a second. After this many seconds, two reports are missing.


@dataclass(frozen=True)
class Report:
    """One node's last entry in the diagnostics."""

    node: str
    figures: dict[str, str]
    findings: list[Finding]
    heard_at: float

    @classmethod
    def read(cls, status: Any, now: float) -> Report | None:
        """Read a DiagnosticStatus. The result is None unless it describes one of our nodes."""
        if status.hardware_id != "binary_adaptive":
            return None
        figures = {each.key: each.value for each in status.values}
        try:
            rows = json.loads(figures["findings"])
            findings = [Finding(str(c), Severity(s), str(t), str(r)) for c, s, t, r in rows]
        except (KeyError, TypeError, ValueError):
            return None
        return cls(status.name, figures, findings, now)

    @property
    def namespace(self) -> str:
        """The node's namespace, which is / for the root."""
        return self.node.rpartition("/")[0] or "/"

    def number(self, key: str) -> float:
        """A figure as a number, or NaN if there is none."""
        try:
            return float(self.figures[key])
        except (KeyError, ValueError):
            return math.nan

    def topic(self, name: str) -> str:
        """The full name that a topic has for this node."""
        for rule in self.figures.get("remappings", "").split():
            if rule.startswith(f"{name}:="):
                return rule.partition(":=")[2]
        return name if name.startswith("/") else f"{self.namespace.rstrip('/')}/{name}"

    def is_silent(self, now: float) -> bool:
        """Whether the node has stopped reporting."""
        return now - self.heard_at > SILENCE


@dataclass(frozen=True)
class LoopReports:
    """The reports of the nodes that share one `estimate` topic, by role, at the time `now`."""

    by_role: dict[str, Report]
    now: float

    @property
    def main(self) -> Report:
        """The report of the node after which the loop is named."""
        return self.by_role.get("estimator") or self.by_role["controller"]

    def live(self, role: str) -> Report | None:
        """A node's report, unless the node is absent or silent."""
        report = self.by_role.get(role)
        return report if report and not report.is_silent(self.now) else None

    @property
    def is_alive(self) -> bool:
        """Whether the estimator or the controller still reports."""
        return bool(self.live("estimator") or self.live("controller"))

    @property
    def mode(self) -> str:
        """The controller's mode, or else which node is missing."""
        controller = self.by_role.get("controller")
        if controller and controller.figures.get("mode") == "stopped":
            return "stopped"
        if not self.is_alive:
            return "silent"
        for role in ("controller", "estimator"):
            if role in self.by_role and not self.live(role):
                return f"{role} silent"
        return controller.figures.get("mode", "") if controller else "estimator only"

    @property
    def findings(self) -> list[Finding]:
        """The present findings, errors first. A silent node's findings are left out."""
        reports = [self.by_role[role] for role in sorted(self.by_role)]
        silent = [each for each in reports if each.is_silent(self.now)]
        found = [finding for each in reports if each not in silent for finding in each.findings]
        if silent:
            seconds = self.now - max(each.heard_at for each in silent)
            nodes = ", ".join(each.node for each in silent)
            found.insert(0, NODE_SILENT.about(seconds=seconds, nodes=nodes))
        return sorted(dict.fromkeys(found), key=lambda finding: -finding.severity)

    def is_in(self, namespace: str) -> bool:
        """Whether this is the namespace or the full name of one of the nodes."""
        return any(namespace in (each.namespace, each.node) for each in self.by_role.values())


def group(reports: Iterable[Report], now: float) -> list[LoopReports]:
    """Group the reports into loops, in order of name. The newest report of each role counts."""
    groups: dict[str, dict[str, Report]] = {}
    for report in sorted(reports, key=lambda each: each.heard_at):
        groups.setdefault(report.topic("estimate"), {})[report.figures.get("role", "")] = report
    loops = [LoopReports(g, now) for g in groups.values() if {"estimator", "controller"} & set(g)]
    return sorted(loops, key=lambda loop: loop.main.node)
