"""The pages in a real browser."""

import shutil
from contextlib import contextmanager

import networkx as nx
import numpy as np
import pytest
import rasters
import truth

import kdist

pytestmark = [
    pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium"),
    pytest.mark.filterwarnings("ignore::kdist.KdistWarning"),
]
ODD = ["</script><script>alert(1)</script>", '"><img src=x onerror=alert(1)>', "{{ 7 * 7 }}", "</svg>&amp;"]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@contextmanager
def opened(browser, folder, **settings):
    """Any message, error, dialog or request fails the test."""
    trouble, url = [], (folder / "report.html").as_uri()
    page = browser.new_page(**settings)
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on("request", lambda request: request.url == url or request.url.startswith("data:") or trouble.append(request))
    page.goto(url)
    yield page
    page.close()
    assert trouble == []


def view_of(page):
    return [float(number) for number in page.locator(".map > svg").first.get_attribute("viewBox").split()]


@pytest.fixture(scope="module", params=["edges", "diagram", "projects", "critical", "currents"])
def report(request, tmp_path_factory):
    """Every node has an odd label."""
    out = tmp_path_factory.mktemp("report")
    graph = truth.planar(200) if request.param != "diagram" else truth.tendrils(200)
    graph = nx.relabel_nodes(graph, lambda node: f"{ODD[node % len(ODD)]} {node}")
    jobs = {
        "edges": lambda: kdist.optimize(graph, budget=9, max_length=2, out=out),
        "diagram": lambda: kdist.optimize(graph, 5, out=out),
        "projects": lambda: kdist.optimize(graph, 5, upgrade=2, budget=9, effort="fast", out=out),
        "critical": lambda: kdist.critical(graph, out=out),
        "currents": lambda: kdist.currents(graph, out=out),
    }
    jobs[request.param]()
    return out


def test_zooming_and_moving(browser, report):
    with opened(browser, report) as page:
        whole = view_of(page)
        page.locator("#network").hover()
        page.mouse.wheel(0, -600)
        page.wait_for_selector(".map.zoomed")
        zoomed = view_of(page)
        assert zoomed[2] < whole[2] / 4
        box = page.locator("#network").bounding_box()
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] / 2 + 50, box["y"] + box["height"] / 2)
        page.mouse.up()
        assert view_of(page)[0] < zoomed[0]
        page.get_by_label("Show the whole map").click()
        assert view_of(page) == whole
        page.get_by_label("Zoom in").click()
        assert view_of(page)[2] == whole[2] / 2


def test_a_row_and_its_line_light_up_together(browser, report):
    with opened(browser, report) as page:
        row = page.locator("tr[data-mark]").nth(1)
        key = row.get_attribute("data-mark")
        row.hover()
        assert page.locator("#network .lit .course").count() == 1
        assert page.locator("#network .lit").first.get_attribute("data-mark") == key
        page.locator("h1").hover()
        assert page.locator(".lit").count() == 0
        page.locator(f"#network [data-mark='{key}'] .badge").hover(force=True)
        assert "lit" in row.get_attribute("class")


def test_a_click_on_a_row_zooms_to_its_line(browser, tmp_path):
    graph = truth.planar(2_000)
    kdist.optimize(graph, 3, max_length=1, effort="fast", out=tmp_path)
    with opened(browser, tmp_path) as page:
        scale = page.locator(".overlay text").text_content()
        page.locator("tr[data-mark]").first.click()
        left, top, width, height = view_of(page)
        line = page.locator(".lit .course").evaluate("line => { const { x, y } = line.getBBox(); return [x, y]; }")
        assert width < 45_000
        assert left <= line[0] <= left + width
        assert top <= line[1] <= top + height
        assert float(page.locator(".overlay text").text_content()) < float(scale)


@pytest.mark.parametrize("width", [1_200, 360])
def test_it_reads_without_scripts_and_labels_stay_text(browser, report, width):
    with opened(browser, report, java_script_enabled=False, viewport={"width": width, "height": 800}) as page:
        assert page.locator("script").count() == 1
        assert page.locator("img").count() == 0
        assert any(label in page.inner_text("body") for label in ODD)
        assert page.locator("#network .badge").first.is_visible()
        assert page.locator(".legend").is_visible()
        assert not page.locator(".controls").is_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_landscapes_layers_share_one_view(browser, tmp_path):
    pytest.importorskip("rasterio")
    land = rasters.write(tmp_path / "land.tif", np.random.default_rng(0).uniform(2, 9, (30, 40)))
    points = tmp_path / "points.tif"
    rasters.write(points, np.pad([[1.0]], ((3, 26), (3, 36))) + np.pad([[2.0]], ((25, 4), (35, 4))))
    kdist.restore(land, terminals=points, restored=1, k=4, block=3, out=tmp_path / "out")
    with opened(browser, tmp_path / "out") as page:
        page.locator("tr[data-mark]").first.click()
        page.get_by_text("The current after").first.click()
        shown = page.locator(".layer:visible")
        assert shown.count() == 1
        assert float(shown.locator("svg").get_attribute("viewBox").split()[2]) == view_of(page)[2] < 90_000
        assert shown.locator(".lit").count() == 1
        page.emulate_media(media="print")
        assert page.locator(".layer:visible").count() == 3
