"""report.html: one file, which asks nothing of any server."""

import base64
import gzip
from collections.abc import Sequence
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

import jinja2
from pydantic_core import to_json

from alphacut.tasks.report import appendix, failures, fronts, replicates, risk, sensitivity, sweeps
from alphacut.tasks.report.content import Finding, Plot, Section
from alphacut.tasks.report.finding import ReportData, reading, report_data
from alphacut.tasks.store.results import Results


def report_html(results: Results) -> str:
    found, manifest = report_data(results), results._manifest
    with reading(results):
        sections = sections_of(found)
    return page(manifest.name, manifest.study["description"], found.finding, sections)


@lru_cache(maxsize=1)
def sections_of(found: ReportData) -> list[Section]:
    """Those that fit the study, the most telling first."""
    view, shortlist = found.view, found.shortlist
    if not view.statuses:
        return [appendix.origin_section(view)]
    sections = [
        fronts.section(view),
        *([replicates.section(view, found.replicates)] if found.replicates else []),
        sensitivity.section(view, shortlist[0] if shortlist else {}),
        sweeps.settings_section(view),
        risk.section(view, shortlist),
        sweeps.inputs_section(view, shortlist),
        failures.section(view),
        *([appendix.plan_section(view, shortlist[0])] if shortlist else []),
        appendix.effort_section(view),
        appendix.origin_section(view),
    ]
    return [section for section in sections if section.blocks]


def page(title: str, subtitle: str, finding: Finding | None, sections: Sequence[Section]) -> str:
    plots = [of for section in sections for of in section.blocks if isinstance(of, Plot)]
    figures = to_json([{"data": of.data, "layout": of.layout} for of in plots], inf_nan_mode="null")
    return _template().render(
        title=title,
        subtitle=subtitle,
        finding=finding,
        sections=sections,
        figures=figures.decode().replace("<", "\\u003c"),
        plotly=_packed_plotly() if plots else None,
    )


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["plot"] = lambda block: isinstance(block, Plot)
    return environment.get_template("page.html")


@cache
def _packed_plotly() -> str:
    """The script that ships in the plotly package, which itself is slow to import."""
    package = find_spec("plotly")
    assert package is not None and package.origin is not None
    script = (Path(package.origin).parent / "package_data" / "plotly.min.js").read_bytes()
    return base64.b64encode(gzip.compress(script, compresslevel=2, mtime=0)).decode()
