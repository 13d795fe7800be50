"""Projects and flows: the quality of choices, their cost on a large grid, and outages beside pandapower."""

import json
import shutil
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import data
import numpy as np
from measure import KDIST, measure

import kdist

_READING = ("--weight", "ohm", "--weight-is", "resistance")


def projects() -> Iterator[list[str]]:
    yield ["problem", "time", "of the reference", "of greedy", "decrease ÷ bound", "time with `--certify`"]
    for name, problem in json.loads((data.DATA / "planning/projects.json").read_text()).items():
        folder = data.DATA / "planning" / problem["folder"]
        flags: list[Any] = ["--weight", 3, "--weight-is", "resistance", "--node-table", folder / "nodes.csv"]
        for option, value in problem["options"].items():
            flags += ["-k" if option == "k" else f"--{option}", folder / value if ".csv" in str(value) else value]
        found, _ = data.optimize(folder / "edges.csv", *flags, k=None)
        decrease = float(data.tool("project_reference.py", name, data.WORK / "run/choices.csv"))
        certified, result = data.optimize(folder / "edges.csv", *flags, "--certify", k=None)
        if not np.isclose(decrease, result["decrease"], rtol=1e-6):
            sys.exit(f"{name}: kdist reports {result['decrease']}, and the reference finds {decrease}.")
        best = problem.get("optimum", problem.get("best_known", problem["greedy"]))
        shares = (f"{decrease / whole:.3f}" for whole in (best, problem["greedy"], result["max_allowed_decrease"]))
        yield [name, f"{found.seconds:.1f} s", *shares, f"{certified.seconds:.1f} s"]


def project_scale() -> Iterator[list[str]]:
    yield ["job", "time", "÷ plain", "memory", "killed and resumed"]
    grid = data.grid(300_000)
    plain = np.median([data.optimize(grid / "lines.csv", *_READING, "--workers", 2)[0].seconds for _ in range(3)])
    yield ["plain", f"{plain:.1f} s", "", "", ""]
    for name, flags in (("1,000 projects", ("--projects", grid / "projects.csv")), ("`--upgrade 2`", ("--upgrade", 2))):
        job = grid / "lines.csv", *_READING, *flags, "--workers", 2
        found, result = data.optimize(*job)
        resumed, again = data.optimize(*job, kill_at_step=20)
        if not resumed.killed or again["projects"] != result["projects"]:
            sys.exit(f"{name}: the run was not killed, or it resumed to another choice.")
        yield [
            name,
            f"{found.seconds:.1f} s",
            f"{found.seconds / plain:.2f}",
            f"{found.memory / 1e9:.2f} GB",
            "the same choice",
        ]


def outages() -> Iterator[list[str]]:
    import pandapower
    import pandapower.networks
    from pandapower.contingency import run_contingency

    yield ["all single outages", "kdist", "memory", "pandapower's `run_contingency`", "ratio"]
    warnings.simplefilter("ignore")
    net = pandapower.networks.case1354pegase()
    command = _flows(data.DATA / "domain/case1354pegase.m")
    started = time.perf_counter()
    kdist.flows(net, outages=True)
    own = time.perf_counter() - started
    cases = {table: {"index": net[table].index.to_numpy()} for table in ("line", "trafo")}
    run_contingency(net, cases, contingency_evaluation_function=pandapower.rundcpp)
    peer = time.perf_counter() - started - own
    yield ["case1354pegase, in Python", f"{own:.2f} s", "", f"{peer:.0f} s", f"{own / peer:.3f}"]
    yield ["the same, as a whole command on its MATPOWER file", *command, "", f"{float(command[0][:-2]) / peer:.3f}"]
    grid = data.grid(50_000)
    flags = "--node-table", grid / "substations.csv", "--injections", "dispatch"
    yield ["a synthetic grid of 50,000 buses", *_flows(grid / "lines.csv", *_READING, *flags), "", ""]


def _flows(graph: Path, *flags: Any) -> list[str]:
    shutil.rmtree(data.WORK / "run", ignore_errors=True)
    found = measure([*KDIST, "flows", graph, *flags, "--outages", "--out", data.WORK / "run"])
    return [f"{found.seconds:.2f} s", f"{found.memory / 1e9:.2f} GB"]


def overloads() -> Iterator[list[str]]:
    yield ["problem", "time", "÷ `flows --outages`", "overload before", "after", "cost", "relief ÷ best known"]
    for name, problem in json.loads((data.DATA / "overloads/problems.json").read_text()).items():
        case = data.DATA / problem["case"]
        flows = float(_flows(case)[0].removesuffix(" s"))
        budget = ("--budget", problem["budget"]) if "budget" in problem else ()
        projects = "--projects", data.DATA / problem["projects"]
        found, result = data.optimize(case, *projects, "--minimise", "overloads", *budget, k=None)
        after, cost = map(float, data.tool("overload_reference.py", name, data.WORK / "run/choices.csv").split())
        if not np.allclose(
            [problem["before"], after], [result["overload_before"], result["overload_after"]], atol=1e-4
        ):
            sys.exit(f"{name}: kdist and the reference find other overloads.")
        share = (problem["before"] - after) / (problem["before"] - problem["best_known"]["overload"])
        times = f"{found.seconds:.1f} s", f"{found.seconds / flows:.1f}"
        yield [name, *times, f"{problem['before']:,.0f} MW", f"{after:,.0f} MW", f"{cost:.1f}", f"{share:.3f}"]


def overloads_by_objective() -> Iterator[list[str]]:
    """Show how well each objective of resistance stands in for the overload, which its search does not see."""
    objectives = {
        "the plain index": (),
        "`--supply capacity --load load`": ("--supply", "capacity", "--load", "load"),
        "`--injections dispatch`": ("--injections", "dispatch"),
    }
    yield ["grid", "plan", "overload before", *objectives]
    problems = json.loads((data.DATA / "overloads/problems.json").read_text()).values()
    for problem in (each for each in problems if "budget" in each):
        case = data.DATA / problem["case"]
        budget = problem["budget"]
        plans = {
            "`-k 10 --max-hops 3`": ("-k", 10, "--max-hops", 3),
            f"projects for {budget:g}": ("--projects", data.DATA / problem["projects"], "--budget", budget),
        }
        for name, rules in plans.items():
            results = [data.optimize(case, *rules, *flags, "--flows", k=None)[1] for flags in objectives.values()]
            before = problem["before"]
            if not np.allclose([result["flows"]["overload_before"] for result in results], before, atol=1e-4):
                sys.exit(f"{case.stem}: a plan was judged under other flows than the reference's.")
            changes = [result["flows"]["overload_after"] / before - 1 for result in results]
            yield [case.stem, name, f"{before:,.0f} MW", *(f"{change:+.0%}" for change in changes)]


def overload_scale() -> Iterator[list[str]]:
    yield ["job", "time", "÷ `flows --outages`", "memory", "projects chosen", "killed and resumed"]
    grid = data.grid(10_000, projects=200)
    table = np.genfromtxt(grid / "substations.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    random = np.random.default_rng(0)
    outputs = table["capacity"] * random.uniform(0.9, 1.1, (5, len(table)))
    scenarios = outputs * table["load"].sum() / outputs.sum(axis=1, keepdims=True) - table["load"]
    rows = (",".join([str(label), *map(str, row)]) for label, row in zip(table["id"], scenarios.T, strict=True))
    (grid / "scenarios.csv").write_text("\n".join(["id,a,b,c,d,e", *rows]))
    flags = *_READING, "--node-table", grid / "scenarios.csv", "--injections", "a,b,c,d,e", "--workers", 2
    flows = float(_flows(grid / "lines.csv", *flags)[0].removesuffix(" s"))
    job = grid / "lines.csv", *flags, "--projects", grid / "projects.csv", "--minimise", "overloads", "--budget", 400
    found, result = data.optimize(*job, k=None)
    resumed, again = data.optimize(*job, k=None, kill_at_step=40)
    if not resumed.killed or again["projects"] != result["projects"]:
        sys.exit("The run was not killed, or it resumed to another choice.")
    costs = f"{found.seconds:.0f} s", f"{found.seconds / flows:.1f}", f"{found.memory / 1e9:.2f} GB"
    yield ["200 projects, 10,000 buses, 5 scenarios", *costs, str(result["k"]), "the same choice"]
