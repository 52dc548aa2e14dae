"""For the modules that have yet to give their findings a code."""

from __future__ import annotations

from .. import findings


def Finding(text: str | findings.Finding, error: bool = False) -> findings.Finding:
    """A finding from a sentence."""
    if isinstance(text, findings.Finding):
        return text
    seen, _, remedy = text.partition(": ")
    return (findings.error if error else findings.warning)(seen.split()[0], seen, remedy)


class Lingering(findings.Lingering):
    """It takes sentences too."""

    def note(self, text: str, now: float, kind: str | None = None) -> None:  # type: ignore[override]
        super().note(Finding(text), now)
