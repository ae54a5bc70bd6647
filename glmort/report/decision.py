"""What the report opens with: the recommendation, the price, and what to know before using it."""

from glmort.errors import name_some
from glmort.notes import as_note
from glmort.report.blocks import Text
from glmort.selection.common.attempts import by_model
from glmort.selection.compare.findings import Findings
from glmort.selection.compare.stakes import stakes

SHOCK = "starts_from_shock"


def decision(findings: Findings) -> list[Text]:
    """The choice and its price, then the reasons, then the cautions."""
    # Advice on options is for whoever ran the comparison, and not for the reader.
    choice, *reasons = (as_note(sentence).fact for sentence in findings.sentences)
    name, study = findings.project_with, findings.common.study
    doubts = [] if name is None else findings.valuation.doubts(name)
    cautions = [doubt for doubt in doubts if doubt.code != SHOCK] + _shocks(findings)
    cautions += [note.fact for note in study.losses if note.code == "outside_reference"]
    cautions += [note.fact for note in study.remarks if note.code == "excluded_years"]
    return [
        *(Text(text) for text in (choice, " ".join(stakes(findings))) if text),
        *(Text(text, "reason") for text in reasons),
        *(Text(text, "caution") for text in cautions),
    ]


def _shocks(findings: Findings) -> list[str]:
    """Which models left a shock out and which start from it, or else that the data has one."""
    valuation = findings.valuation
    left_out = {name: [n.fact for n in notes] for name, notes in findings.shocks_left_out.items()}
    started = {
        name: [note for note in valuation.warnings(name) if note.code == SHOCK]
        for name in findings.common.converged
    }
    if said := by_model(left_out) + by_model(started):
        return said
    if not (years := findings.shocks):
        return []
    return [
        f"Mortality in {name_some(years, most=10)} is far above its trend, which may sway the fits."
    ]
