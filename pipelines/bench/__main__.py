"""Measure kdist beside its peers, and write the tables and the plot of docs/performance.md.

usage: python pipelines/bench [SECTION ...]

With no section, all run but landscape_scale, scale and paper_scale.
Those need 20 minutes each, 24 GB of memory and 40 GB of disk.
"""

import importlib
import re
import sys
from pathlib import Path

import data

PAGE = Path("docs/performance.md")
SECTIONS = {
    "quality": "choice",
    "methods": "choice",
    "paper": "choice",
    "planning": "planning",
    "rules": "planning",
    "small_rules": "planning",
    "certificates": "planning",
    "optima": "planning",
    "projects": "projects",
    "project_scale": "projects",
    "outages": "projects",
    "rewiring": "rewiring",
    "rewiring_options": "rewiring",
    "first_run": "rewiring",
    "readers": "readers",
    "speed": "speed",
    "growth": "speed",
    "workers": "speed",
    "solvers": "solvers",
    "index": "index",
    "resistances": "resistances",
    "resistance_commands": "resistances",
    "landscapes": "landscapes",
    "restorations": "landscapes",
    "landscape_scale": "landscapes",
    "scale": "scale",
    "paper_scale": "scale",
}
_ON_REQUEST = ("landscape_scale", "scale", "paper_scale")


def main(sections: list[str]) -> None:
    if not set(sections) <= set(SECTIONS):
        sys.exit(f"{__doc__}\nThe sections are {', '.join(SECTIONS)}.")
    data.references()
    data.optimize("government", k=5)  # fills the compilation cache
    for section in sections or [name for name in SECTIONS if name not in _ON_REQUEST]:
        lines = []
        for row in getattr(importlib.import_module(SECTIONS[section]), section)():
            lines.append(f"| {' | '.join(row)} |")
            print(lines[-1], flush=True)
        lines.insert(1, "|---" * (lines[0].count("|") - 1) + "|")
        start, end = f"<!-- {section} -->\n", f"<!-- /{section} -->"
        before, _, after = re.split(f"{start}(.*?){end}", PAGE.read_text(), flags=re.DOTALL)
        PAGE.write_text(before + start + "\n".join(lines) + "\n" + end + after)


if __name__ == "__main__":
    main(sys.argv[1:])
