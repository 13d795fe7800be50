"""Numbers and results in words, the same in the terminal and on the page."""

import math
import re
from typing import Any

_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object, longest: int | None = None) -> str:
    """Text with control characters spelled out, so that it cannot steer a terminal."""
    shown = _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))
    return shown if longest is None or len(shown) <= longest else shown[: longest - 1] + "…"


def number(value: float | None) -> str:
    if value is None or value == math.inf:
        return "infinite"
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%" if share < 0.999 else f"{math.floor(share * 1e6) / 1e4:g}%"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7_200 else f"{seconds / 3_600:.1f} h"


def subject(summary: dict[str, Any]) -> str:
    """Name the quantity that the figures are about."""
    return "Kirchhoff index" if summary["objective"] == "plain" else "objective"


def headline(summary: dict[str, Any]) -> str:
    k = summary["k"]
    if not k:
        return "No edge can be added under these constraints."
    adding = f"Adding {'this edge' if k == 1 else f'these {k:,} edges'}"
    about = "about " if summary["kirchhoff_stderr"] else ""
    if (before := summary["kirchhoff_before"]) is not None:
        return f"{adding} lowers the {subject(summary)} by {about}{percent(summary['decrease'] / before)}."
    after = about + number(summary["kirchhoff_after"])
    if left := summary["pieces_not_joined"]:
        return (
            f"{adding} leaves the network in {left + 1:,} pieces, and the largest one's {subject(summary)} at {after}."
        )
    return f"{adding} connects the network, and leaves its {subject(summary)} at {after}."


def question(summary: dict[str, Any]) -> list[str]:
    """What was minimised, among which pairs, and with what kind of edge."""
    count = summary["pairs_allowed"]
    pairs = f"About {float(f'{count:.2g}'):,.0f}" if summary["pairs_allowed_is_estimate"] else f"{count:,}"
    return [
        f"The objective is {summary['minimised']}.",
        f"{pairs} {'pair is' if count == 1 else 'pairs are'} allowed. A new edge {summary['new_edge']}.",
    ]


def facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    error = f" ± {number(summary['kirchhoff_stderr'])}" if summary["kirchhoff_stderr"] else ""
    before = summary["kirchhoff_before"]
    name = "Index" if summary["objective"] == "plain" else "Objective"
    rows = [
        (f"{name} before", number(before) + (error if before else "")),
        (f"{name} after", number(summary["kirchhoff_after"]) + error),
        ("Decrease", number(summary["decrease"]) + (" (exact)" if before else " (after connecting)")),
    ]
    if before is None and not summary["decrease"]:
        rows[-1] = ("Decrease", "not defined, since every new edge joins two components")
    if summary["optimal"]:
        rows.append(("Certificate", _certificate(summary)))
    elif summary["max_allowed_decrease"]:
        advice = "" if summary["parameters"]["certify"] else " (a quick bound; --certify may prove much more)"
        rows.append(("Certificate", _certificate(summary) + advice))
    if summary["cost"] is not None:
        unit = f" {summary['length_unit']}".rstrip() if summary["new_edge"].endswith("costs its length") else ""
        rows.append(("Cost", f"{number(summary['cost'])} of {number(summary['parameters']['budget'])}{unit}"))
    rows.append(("Method", f"{summary['method']}, {summary['solves']:,} solves, {duration(summary['seconds'])}"))
    return rows


def projects_headline(summary: dict[str, Any]) -> str:
    if not (count := summary["k"]):
        return "No project that fits these limits gains anything."
    building = "Building this project" if count == 1 else f"Building these {count:,} projects"
    about = "about " if summary["kirchhoff_stderr"] else ""
    share = summary["decrease"] / summary["kirchhoff_before"]
    costing = "" if summary["cost"] is None else f" costs {amount(summary['cost'], summary['length_unit'])}, and"
    verb = "lowers" if share >= 0 else "raises"
    return f"{building}{costing} {verb} the network's resistance by {about}{percent(abs(share))}."


def amount(cost: float, unit: str | None) -> str:
    return f"{number(float(f'{cost:.4g}'))} {unit or ''}".rstrip()


def projects_facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    error = f" ± {number(summary['kirchhoff_stderr'])}" if summary["kirchhoff_stderr"] else ""
    rows = [
        ("Before", number(summary["kirchhoff_before"]) + error),
        ("After", number(summary["kirchhoff_after"]) + error),
        ("Decrease", f"{number(summary['decrease'])} (exact)"),
    ]
    if summary["cost"] is not None:
        budget = summary["parameters"]["budget"]
        cost = number(summary["cost"]) + ("" if budget is None else f" of {number(budget)}")
        rows.append(("Cost", f"{cost} {summary['length_unit'] or ''}".rstrip()))
    if summary["optimal"] or summary["max_allowed_decrease"]:
        rows.append(("Certificate", _certificate(summary)))
    elif summary["parameters"].get("effort") == "best":
        rows.append(("Certificate", "none, since there are too many choices to try; --certify gives a bound"))
    return rows


def _certificate(summary: dict[str, Any]) -> str:
    if summary.get("optimal"):
        return "proven to be the best possible"
    share = math.floor(100 * summary["decrease"] / summary["max_allowed_decrease"]) if summary["decrease"] else 0
    return f"at least {share}% of the best possible"


def overloads_headline(summary: dict[str, Any]) -> str:
    worsened = summary["flows"]["worsened"]
    intact = len({each["edge"] for each in worsened if each["outage"] is None})
    after_loss = len({each["edge"] for each in worsened if each["outage"] is not None})
    cases = [(intact, "with all lines in service"), (after_loss, "when one other line is lost")]
    listed = ", and ".join(f"on {count:,} line{'s' * (count > 1)} {when}" for count, when in cases if count)
    return f"This plan makes or worsens an overload {listed}."


def overload_rows(worsened: list[dict[str, Any]]) -> list[dict[str, str]]:
    return [
        {
            **{name: each[name] for name in ("edge", "source", "target", "scenario")},
            "outage": each["outage"] or "none",
            "rating": number(each["rating"]),
            "loading_before": "" if each["loading_before"] is None else f"{each['loading_before']:.1%}",
            "loading_after": f"{each['loading_after']:.1%}",
        }
        for each in worsened
    ]


def overload_warnings(summary: dict[str, Any]) -> list[str]:
    if (flows := summary.get("flows")) is None:
        return []
    if not flows["rated_lines"]:
        return ["no line has a rating, so --flows cannot tell any overload. Give the lines a column `rating`."]
    warnings = [overloads_headline(summary)] if flows["worsened"] else []
    if unrated := flows["unrated_new_lines"]:
        warnings.append(
            f"{unrated:,} of the new lines have no rating, so their own flows are not judged. See flows.csv."
        )
    return warnings


def flow_facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """A line counts once in each scenario."""
    if (flows := summary.get("flows")) is None or not flows["rated_lines"]:
        return []
    cases = (("Overloads", "overloads"), ("Overloads after one loss", "outage_overloads"))
    return [(title, f"{flows[f'{name}_before']:,} before, {flows[f'{name}_after']:,} after") for title, name in cases]


def restoration_headline(summary: dict[str, Any]) -> str:
    count = summary["k"]
    units = f"this {summary['unit']}" if count == 1 else f"these {count:,} {summary['unit']}s"
    share = summary["decrease"] / (summary["kirchhoff_before"] or 1)
    return f"Restoring {units} lowers the resistance between the terminals by {percent(share)}."


def restoration_facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    budget = summary["parameters"]["budget"]
    return [
        ("Resistance before", number(summary["kirchhoff_before"])),
        ("Resistance after", number(summary["kirchhoff_after"])),
        ("Decrease", f"{number(summary['decrease'])} (exact)"),
        ("Certificate", _certificate(summary)),
        ("Cells restored", f"{summary['restored_cells']:,}"),
        ("Cost", number(summary["cost"]) + ("" if budget is None else f" of {number(budget)}")),
    ]
