"""What a planner reads: the finding in plain words, and the report.

Each topic has a module, which gives its statements for the finding and its section of the report.
"""

from alphacut.tasks.report.finding import finding_of
from alphacut.tasks.report.markdown import summary_markdown
from alphacut.tasks.report.page import report_html

__all__ = ["finding_of", "report_html", "summary_markdown"]
