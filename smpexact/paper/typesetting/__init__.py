"""LaTeX that can be pasted into a paper: results, models, worked reductions and state diagrams."""

from smpexact.paper.typesetting.diagrams import diagram
from smpexact.paper.typesetting.things import latex
from smpexact.paper.typesetting.worked import Derivation, derivation

__all__ = ["Derivation", "derivation", "diagram", "latex"]
