"""The manual's site, built strictly and read in Chromium from the disk."""

import importlib
import re
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
import yaml
from playwright.sync_api import sync_playwright

from fbsde_bench import api
from tests.checks.support import built_in
from tests.reports.reading import tool

ROOT = Path(__file__).parents[1]
NO_BACKGROUND_NETWORK = ["--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


def test_no_page_loads_anything_from_elsewhere_or_leaves_mathematics_as_text(site):
    for file in site.rglob("*.html"):
        page = file.read_text(encoding="utf-8")
        assert not re.search(r'<(script|link|img|iframe)[^>]*(src|href)="(\w+:)?//', page), file
        if "repository" not in file.parts:
            prose = re.sub(r"<(code|script)\b.*?</\1>", "", page, flags=re.DOTALL)
            assert "$" not in prose and "arithmatex" not in prose, file


def test_each_problem_has_a_page_with_its_statement_and_each_name_its_docstring(site):
    overview = (site / "problems.html").read_text(encoding="utf-8")
    for name, cls in built_in("problem").items():
        page = (site / "problems" / f"{name}.html").read_text(encoding="utf-8")
        assert f'href="problems/{name}.html"' in overview
        assert page.count('<div class="formula">') >= len(cls().statement().equations)
        assert all(f"<code>{parameter}</code>" in page for parameter in cls.model_fields)
    page = (site / "api" / "fbsde_bench.api.html").read_text(encoding="utf-8")
    assert set(re.findall(r'id="fbsde_bench\.api\.(\w+)"', page)) == set(api.__all__)
    assert 'id="fbsde_bench.api.Problem.statement"' in page


def test_the_site_is_read_and_searched_offline(site):
    with sync_playwright() as playwright:
        path = tool("chromium")
        browser = playwright.chromium.launch(executable_path=path, args=NO_BACKGROUND_NETWORK)
        page, trouble = browser.new_page(offline=True), []
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or trouble.append(r.url))
        page.on("requestfailed", lambda request: trouble.append(request.url))
        page.on("pageerror", lambda error: trouble.append(error))
        page.goto((site / "problems" / "stiff-lq.html").as_uri())
        page.locator(".md-search__input").press_sequentially("tilt")
        page.locator('.md-search-result a[href*="methods.html"]').first.wait_for()
        page.set_viewport_size({"width": 360, "height": 740})
        # The theme's open search is wider than the screen while it moves into its new place.
        page.wait_for_function("document.getAnimations().length === 0")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.reload()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert trouble == []


def test_the_overview_lists_exactly_the_public_names_of_the_frameworks_packages():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    section = text.split("## The frameworks' packages\n")[1].split("\n## ")[0]
    backends = metadata.distribution("fbsde-bench").entry_points.select(
        group="fbsde_bench.backends"
    )
    public = {name for each in backends for name in importlib.import_module(each.module).__all__}
    assert set(re.findall(r"^\| `(\w+)", section, re.MULTILINE)) == public
    assert all(f"`{each.module}`" in section for each in backends)


def test_the_citation_is_of_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert (citation["title"], citation["version"]) == (project["name"], project["version"])
