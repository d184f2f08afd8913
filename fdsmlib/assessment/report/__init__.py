"""Present a run: as an HTML report, as single Plotly figures, and as a summary in a notebook."""

from fdsmlib.assessment.report.figures import figure
from fdsmlib.assessment.report.notebook import notebook_summary
from fdsmlib.assessment.report.pages import render_report, render_sweep

__all__ = ["figure", "notebook_summary", "render_report", "render_sweep"]
