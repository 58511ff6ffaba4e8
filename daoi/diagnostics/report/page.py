"""One HTML page that needs nothing else: no script, no font, no download."""

from base64 import b64encode
from collections.abc import Sequence
from html import escape

from daoi.diagnostics.report.panels import Panel, png
from daoi.diagnostics.tables import TextTable

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>daoi diagnose</title><link rel="icon" href="data:,">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1b1f23; background: #fff;
       max-width: 1340px; margin: auto; padding: 1em }
h2 { border-bottom: 1px solid #ccd; margin-top: 1.6em }
.verdict { background: #eef4fb; border-left: 4px solid #1f77b4; padding: .7em 1em .7em 2em }
.tables { display: flex; flex-wrap: wrap; gap: 1em 3em; align-items: start }
.tables div { max-width: 100%; max-height: 30em; overflow: auto }
caption { text-align: left; font-weight: 600; padding-bottom: .3em }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; min-width: 20em }
th, td { text-align: right; padding: .15em .6em; border-bottom: 1px solid #e4e6ea }
th:first-child, td:first-child { text-align: left; overflow-wrap: break-word; max-width: 22em }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 520px), 1fr));
           gap: 1em; margin-top: 1.5em }
img { width: 100% } pre { overflow: auto } footer { color: #667; margin-top: 2em; font-size: 13px }
</style></head><body>
"""


def _table(table: TextTable) -> str:
    head = "".join(f'<th scope="col">{escape(heading)}</th>' for heading in table.headings)
    body = "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>\n" for row in table.rows)
    return f"<div><table><caption>{escape(table.title)}</caption><tr>{head}</tr>\n{body}</table></div>"


def _image(panel: Panel) -> str:
    return (
        f'<img alt="{escape(panel.caption)}" src="data:image/png;base64,{b64encode(png([("", panel)], 1)).decode()}">'
    )


def section(
    name: str, counts: str, verdict: Sequence[str], tables: Sequence[TextTable], model: str, panels: Sequence[Panel]
) -> str:
    return "\n".join(
        [
            f"<h2>{escape(name)}</h2><p>{escape(counts)}</p>",
            f'<ul class="verdict">{"".join(f"<li>{escape(line)}</li>" for line in verdict)}</ul>',
            f'<div class="tables">{"".join(map(_table, tables))}</div>',
            f'<div class="figures">{"".join(map(_image, panels))}</div>',
            f"<h3>Error model in the covariance plot</h3><pre>{escape(model)}</pre>" if model else "",
        ]
    )


def page(sources: str, sections: Sequence[str], version: str) -> str:
    footer = f"<footer>daoi {version}. Coastlines: Natural Earth.</footer>"
    return f"{_HEAD}<h1>daoi diagnose</h1><p>{escape(sources)}</p>\n{''.join(sections)}\n{footer}</body></html>\n"
