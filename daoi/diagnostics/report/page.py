"""One HTML page that needs nothing else. Its policy lets the browser run only these scripts, and fetch nothing."""

import re
from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from hashlib import sha256
from html import escape
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template

from daoi import __version__
from daoi.diagnostics.report.charts import Chart
from daoi.diagnostics.report.data import packed
from daoi.diagnostics.report.scene import Scene
from daoi.diagnostics.report.words import Words
from daoi.diagnostics.tables import TextTable

BUNDLES = ("bokeh", "bokeh-api")
MODULES = ("content", "dom", "gestures", "map", "legend", "readout", "charts", "station", "list", "main")  # in order


@dataclass(frozen=True)
class Section:
    """What is said of one variable's reports."""

    counts: str
    verdict: Sequence[str]
    words: Words
    tables: Sequence[TextTable]
    charts: Mapping[str, Sequence[Chart]]  # by the part of the page: "trust" or "faults"


def _tagged(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _table(table: TextTable) -> str:
    body = "".join(f"<tr>{_tagged('td', row)}</tr>\n" for row in table.rows)
    head = f"{_tagged('caption', [table.title])}<tr>{_tagged('th', table.headings)}</tr>"
    return f'<div tabindex="0"><table>{head}{body}</table></div>'


def _verdict(number: int, name: str, section: Section) -> str:
    summary = f"<summary><b>{escape(name)}</b> <small>{escape(section.counts)}</small></summary>"
    lines = _tagged("li", section.verdict)
    return f'<details class="verdict" data-variable="{number}" open>{summary}<ul>{lines}</ul></details>'


def _assumed(number: int, name: str, section: Section) -> str:
    sentences, model = section.words
    return (
        f'<div class="assumed" data-variable="{number}"><h3>What was assumed for {escape(name)}</h3>'
        f"{_tagged('p', [' '.join(sentences)])}{_tagged('pre', filter(None, [model]))}</div>"
    )


def _tables(number: int, _: str, section: Section) -> str:
    return f'<div class="tables" data-variable="{number}">{"".join(map(_table, section.tables))}</div>'


def _bokeh() -> list[str]:
    """As the bokeh package installs it. Importing that package would take a second."""
    spec = find_spec("bokeh")
    assert spec and spec.origin
    return [(Path(spec.origin).parent / f"server/static/js/{name}.min.js").read_text("utf-8") for name in BUNDLES]


def _script() -> str:
    """The modules as one, since a single file cannot import. So no two of them may define the same name."""
    texts = ((files(__package__) / f"script/{name}.js").read_text("utf-8") for name in MODULES)
    return re.sub(r"^import .*\n", "", "".join(texts), flags=re.MULTILINE)


def page(sources: str, scenes: Sequence[Scene], sections: Mapping[str, Section], owner: str) -> str:
    """`owner` names the experiment that the maps and charts are of, in a comparison."""
    libraries, script = _bokeh(), _script()
    digests = (b64encode(sha256(text.encode()).digest()).decode() for text in (*libraries, script))
    of_owner = f" of {owner}" * bool(owner)
    said = [(k, scene.name, sections[scene.name]) for k, scene in enumerate(scenes) if scene.name in sections]
    return Template((files(__package__) / "page.html").read_text("utf-8")).substitute(
        digests=" ".join(f"'sha256-{digest}'" for digest in digests),
        style=(files(__package__) / "page.css").read_text("utf-8"),
        sources=escape(sources),
        of_owner=escape(of_owner),
        question="What does the analysis look like?"
        if any(x.field for x in scenes)
        else "What do the reports look like?",
        variables=_tagged("option", (scene.name for scene in scenes)),
        verdicts="\n".join(_verdict(*each) for each in said),
        assumed="\n".join(_assumed(k, name + of_owner, section) for k, name, section in said),
        tables="\n".join(_tables(*each) for each in said),
        version=__version__,
        data=packed(scenes, {name: section.charts for name, section in sections.items()}, owner),
        scripts="".join(f"<script>{text}</script>\n" for text in libraries)
        + f'<script type="module">{script}</script>',
    )
