"""A study's results as files: CSV tables, figures, and one page that holds them all."""

from base64 import b64encode
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from skyslot.study.charts import Chart
from skyslot.study.folder import StudyFolder
from skyslot.study.tables import ResultTable


@dataclass(frozen=True)
class Section:
    """A part of the page. A `folded` one's tables are long, and open on a click."""

    title: str
    paragraphs: list[str] = field(default_factory=list)
    tables: list[ResultTable] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    folded: bool = False


@dataclass(frozen=True)
class Results:
    """All that a study shows. `headline` and `warnings` are for the terminal as well."""

    title: str
    introduction: str
    warnings: list[str]
    headline: ResultTable
    sections: list[Section]


def publish(results: Results, folder: StudyFolder) -> Path:
    """Writes everything, and returns where the page is."""
    for section in results.sections:
        for table in section.tables:
            folder.write(f"{table.name}.csv", table.to_csv())
        for chart in section.charts:
            folder.write(f"{chart.name}.png", chart.png)
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["base64"] = lambda content: b64encode(content).decode()
    template = (files("skyslot.study") / "page.html").read_text(encoding="utf-8")
    folder.write("index.html", environment.from_string(template).render(results=results).encode())
    return folder.path / "index.html"
