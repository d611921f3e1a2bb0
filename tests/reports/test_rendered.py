"""Whole reports, in real Chromium and through pdflatex."""

import csv
import itertools
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.reports.reading import tool
from tests.reports.synthetic import NASTY

NO_BACKGROUND_NETWORK = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PHONE = {"width": 360, "height": 740}
A4_TEXT_WIDTH = {"width": 688, "height": 1000}


@pytest.fixture(scope="module")
def browser():
    path = tool("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=NO_BACKGROUND_NETWORK)


@pytest.fixture
def visit(browser):
    """Opens a report. Afterwards, checks that it made no request and raised no error."""
    page = browser.new_page(offline=True)
    trouble = []
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or trouble.append(r.url))
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))

    def open_report(folder):
        page.goto((folder / "index.html").as_uri())
        return page

    yield open_report
    page.close()
    assert trouble == []


def unfold(page):
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    return page


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")


@pytest.mark.parametrize("report", ["paper", "awkward"], indirect=True)
def test_page_shows_its_figures_and_fits_a_phone_and_a_sheet_of_paper(visit, report):
    page = visit(report)
    assert page.evaluate(
        "document.images.length && [...document.images].every(i => i.naturalWidth)"
    )
    targets = page.locator("nav a").evaluate_all("links => links.map(link => link.hash.slice(1))")
    assert targets == page.locator("section").evaluate_all("found => found.map(one => one.id)")
    assert page.locator("details").count() > 0 == page.locator("details[open]").count()
    unfold(page)
    page.set_viewport_size(PHONE)
    assert not overflows(page)
    page.emulate_media(media="print")
    page.set_viewport_size(A4_TEXT_WIDTH)
    assert not overflows(page)
    sizes = "found => found.map(one => parseFloat(getComputedStyle(one).fontSize) * 72 / 96)"
    assert min(page.locator("th, td, td small").evaluate_all(sizes)) > 7.99


@pytest.mark.parametrize("report", ["paper", "tuned"], indirect=True)
def test_the_first_screen_has_the_sentences_the_table_and_the_figure(visit, report):
    page = visit(report)
    page.set_viewport_size({"width": 1440, "height": 900})
    for block in ("#table-summary", "#figure-overview"):
        box = page.locator(block).bounding_box()
        assert box["y"] + box["height"] < 900
    assert page.locator("math msub").count() > 0
    assert (report / "index.html").stat().st_size < 3e6


def test_a_statement_is_typeset_and_its_text_stays_text(visit, tuned_report):
    page = unfold(visit(tuned_report))
    assert page.locator(".equation math[display=block] mfrac").count() == 10
    assert page.get_by_text("at 50% <b>cost</b>.").count() == 10


def test_hostile_text_stays_text_in_the_page(visit, awkward_report):
    page = visit(awkward_report)
    assert page.title() == page.inner_text("h1") == NASTY
    assert page.locator("script").count() == 1


def test_tables_sort_by_value_and_filter_by_word(visit, paper_report):
    table = unfold(visit(paper_report)).locator("#table-ranking-recursive-linear")
    column = table.locator("th[scope=col]").all_inner_texts().index("Value error") + 1
    cells = table.locator(f"tbody td:nth-child({column})")
    orders = []
    for _ in range(4):
        orders.append(cells.evaluate_all("cells => cells.map(cell => Number(cell.dataset.value))"))
        table.get_by_role("button", name="Value error", exact=True).click()
    first = orders[0]
    assert orders[1:] == [sorted(first), sorted(first, reverse=True), first]
    table.get_by_role("searchbox").fill("BILEVEL-TF dim=50")
    assert table.locator("tbody tr:visible").count() == 1


def test_downloads_are_the_files_of_the_latex_report(visit, awkward_report):
    page = visit(awkward_report)

    def download(block, kind):
        with page.expect_download() as started:
            page.locator(block).first.get_by_role("link", name=kind).click()
        return started.value.suggested_filename, Path(started.value.path()).read_bytes()

    for block, kind, folder in ((".table", "LaTeX", "tables"), (".plot", "PDF", "figures")):
        name, content = download(block, kind)
        assert content == (awkward_report / "latex" / folder / name).read_bytes()
    assert download(".plot", "SVG")[1].startswith(b"<svg")
    lines = download(".table", "CSV")[1].decode("utf-8-sig").splitlines()
    assert any(heading.startswith("'=cmd|" + NASTY) for heading in next(csv.reader(lines)))


def output_of(folder, name, *arguments):
    done = subprocess.run([tool(name), *arguments], cwd=folder, capture_output=True)
    text = done.stdout.decode(errors="replace")
    assert done.returncode == 0, text[-3000:]
    return text


def compiled(folder, name="main"):
    """The PDF's text, having checked that the log is clean."""
    arguments = ("-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", name)
    output_of(folder, "pdflatex", "-draftmode", *arguments)
    if r"\bibdata" in (folder / f"{name}.aux").read_text():
        output_of(folder, "bibtex", name)
    output_of(folder, "pdflatex", *arguments)
    log = (folder / f"{name}.log").read_text(errors="replace")
    assert not re.findall(r"Overfull.*|Missing character.*|Float too large.*|.*undefined.*", log)
    return output_of(folder, "pdftotext", f"{name}.pdf", "-")


@pytest.mark.parametrize(
    ("report", "phrases"),
    [
        ("paper", ["cells of Tables 1 and 3"]),
        ("tuned", ["is best most often", "at 50% <b>cost</b>", "Nobody & Co.", "(edge)"]),
        ("literature", ["Objectives and claims", "Convergence in the", "Xavier Warin"]),
        ("awkward", ["Warnings"]),
        ("empty", ["no results"]),
    ],
    indirect=["report"],
)
def test_main_compiles_within_the_margins_and_six_pages(report, phrases, tmp_path):
    folder = shutil.copytree(report / "latex", tmp_path / "latex")
    pages = [" ".join(page.split()) for page in compiled(folder).split("\f")]
    assert [phrase for phrase in phrases if phrase not in " ".join(pages)] == []
    assert len(list(itertools.takewhile(lambda page: not page.startswith("Appendix"), pages))) <= 6
    if phrases[0].startswith(("cells", "is best")):
        assert "Table 1:" in pages[0]
        assert "Figure 1:" in pages[0]
    assert "Type 3" not in output_of(folder, "pdffonts", "main.pdf")
    assert output_of(folder, "pdfimages", "-list", "main.pdf").count("\n") == 2


def test_hostile_text_stays_text_in_the_pdf_even_without_chinese_fonts(awkward_report, tmp_path):
    folder = shutil.copytree(awkward_report / "latex", tmp_path / "latex")
    main = folder / "main.tex"
    main.write_text(main.read_text().replace("CJKutf8", "not-installed"))
    text = " ".join(compiled(folder).split())
    assert r"a_b 50% & #1 $x$ \input{z} <script>alert(1)</script> é ő κ [U+4E2D]" in text
    assert "50% of R&D_1 #2" in text


def in_a_paper(report, folder, options, pattern, preamble=""):
    """Inputs the report's files into a paper of the reader's own, and checks that each is there."""
    shutil.copytree(report / "latex", folder)
    parts = sorted(path.relative_to(folder).as_posix() for path in folder.glob(pattern))
    body = "".join(rf"\input{{{part}}}\clearpage" for part in parts)
    (folder / "mine.tex").write_text(
        rf"\documentclass[{options}]{{article}}\usepackage{{booktabs,graphicx}}{preamble}"
        rf"\begin{{document}}{body}\end{{document}}"
    )
    assert len(re.findall(r"(?:Table|Figure) \d+:", compiled(folder, "mine"))) == len(parts)


@pytest.mark.parametrize("report", ["paper", "tuned", "literature", "awkward"], indirect=True)
def test_each_file_fits_a_two_column_paper_upright_and_unscaled_at_8_pt(report, tmp_path):
    # Each rule under a heading checks the size of the type, and a box that is too wide is turned.
    guards = (
        r"\let\rotatebox\undefined\let\makebox\undefined\let\resizebox\undefined"
        r"\let\scalebox\undefined\let\plainrule\midrule"
        r"\def\midrule{\noalign{\ifdim\csname f@size\endcsname pt<8pt\errmessage{small}\fi}"
        r"\plainrule}"
    )
    in_a_paper(report, tmp_path / "latex", "twocolumn", "*/*.tex", guards)


def test_a_wide_table_is_turned_on_a_narrow_page(paper_report, tmp_path):
    in_a_paper(paper_report, tmp_path / "latex", "a4paper,12pt", "tables/paper-*-torch.tex")


def test_paper_grid_has_every_kind_of_table_and_figure(paper_report):
    names = {path.stem for path in (paper_report / "latex").glob("*/*.tex")}
    figures = "paper-training paper-kappa sweep-kappa-mu progress scaling-dim-horizon control paths"
    for stem in (
        *figures.split(),
        "profiles",
        "overview",
        "summary",
        "time-to-target",
        "frameworks",
        "environment",
    ):
        assert any(name.startswith(stem) for name in names), stem
    assert {f"paper-{number}-bilevel-torch" for number in (1, 2, 3, 4)} <= names
    assert "2204.05796" in (paper_report / "latex" / "references.bib").read_text()
