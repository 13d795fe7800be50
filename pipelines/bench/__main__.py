"""Measure kdist beside its peers, and write the tables of README.md here and of docs/performance.md.

usage: python pipelines/bench [SECTION ...]

With no section, all run but embedding, landscape_scale, scale, many_at_scale and paper_scale.
Those need up to 40 minutes each, 24 GB of memory and 40 GB of disk.
Without the benchmark's data, only the sections on synthetic inputs run.
"""

import compileall
import importlib
import re
import sys
from pathlib import Path

import data

SECTIONS = {
    "overview": "overview",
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
    "overloads": "projects",
    "overloads_by_objective": "projects",
    "overload_scale": "projects",
    "rewiring": "rewiring",
    "rewiring_options": "rewiring",
    "first_run": "rewiring",
    "readers": "readers",
    "speed": "speed",
    "many_edges": "many",
    "many_on_large": "many",
    "many_from_a_list": "many",
    "growth": "speed",
    "workers": "speed",
    "solvers": "solvers",
    "public_solver": "solvers",
    "embedding": "embedding",
    "index": "index",
    "resistances": "resistances",
    "resistance_commands": "resistances",
    "landscapes": "landscapes",
    "restorations": "landscapes",
    "parcels": "landscapes",
    "matrices": "landscapes",
    "landscape_scale": "landscapes",
    "scale": "scale",
    "many_at_scale": "scale",
    "paper_scale": "scale",
}
_ON_REQUEST = ("embedding", "landscape_scale", "scale", "many_at_scale", "paper_scale")
_SYNTHETIC = ("small_rules", "project_scale", "overload_scale", "readers")


def main(sections: list[str]) -> None:
    if not set(sections) <= set(SECTIONS):
        sys.exit(f"{__doc__}\nThe sections are {', '.join(SECTIONS)}.")
    if not sections and not data.is_there():
        print(f"There is no data in {data.DATA}, so only {', '.join(_SYNTHETIC)} run. See pipelines/README.md.")
        sections = list(_SYNTHETIC)
    if not sections or not set(sections) <= set(_SYNTHETIC):
        data.references()
    # An installed kdist has bytecode. A checkout may have none, which would add half a second to every command.
    compileall.compile_dir("kdist", quiet=1)
    data.optimize(data.grid(5_000) / "lines.csv", k=5)  # fills the compilation cache
    for section in sections or [name for name in SECTIONS if name not in _ON_REQUEST]:
        page = Path("docs/performance.md" if section == "overview" else "pipelines/bench/README.md")
        lines = []
        for row in getattr(importlib.import_module(SECTIONS[section]), section)():
            lines.append(f"| {' | '.join(row)} |")
            print(lines[-1], flush=True)
        lines.insert(1, "|---" * (lines[0].count("|") - 1) + "|")
        start, end = f"<!-- {section} -->\n", f"<!-- /{section} -->"
        before, _, after = re.split(f"{start}(.*?){end}", page.read_text(), flags=re.DOTALL)
        page.write_text(before + start + "\n".join(lines) + "\n" + end + after)


if __name__ == "__main__":
    main(sys.argv[1:])
