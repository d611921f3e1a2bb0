import pytest

from fbsde_reports.document import Cell, plain
from fbsde_reports.sections import paper
from tests.reports.reading import first_screen, rows, study_of, tables
from tests.reports.synthetic import MARKET, PROTOCOL, paper_cell, run

pytestmark = pytest.mark.usefixtures("undrawn")
LINEAR, NONLINEAR = "recursive-linear", "recursive-nonlinear"


def paper_tables(records):
    return {table.name: table for table in tables(paper.sections(study_of(records))[0])}


def published(table):
    means = [index for index, column in enumerate(table.columns) if column.heading == "Mean"]
    return [[row[i].value for i in means] for row in table.rows if Cell("published") in row]


def bilevel_runs(values, failures=0):
    common = {"problem": LINEAR, "instance": {"dim": 10, "horizon": 0.5, **MARKET}}
    common |= {"settings": PROTOCOL | {"kappa": 19.0}, "reference": 0.12338952}
    records = [run("bilevel-torch", s, y0_integral=y, **common) for s, y in enumerate(values)]
    return records + [run("bilevel-torch", 9, status="diverged", **common)] * failures


def test_mean_variance_exact_and_published_stand_together():
    table = paper_tables(bilevel_runs([0.121, 0.122, 0.123, 0.124, 0.125]))["paper-1-bilevel-torch"]
    assert [row[:6] for row in rows(table)] == [
        ["T=0.5; exact value 0.12338952", "10", "ours", "0.123000", "2.5×10⁻⁶", "3.9×10⁻⁴"],
        [
            "T=0.5; exact value 0.12338952",
            "10",
            "published",
            "0.12269\u2007",
            "9.8×10⁻⁸",
            "7.0×10⁻⁴",
        ],
    ]
    assert "arXiv:2204.05796" in plain(table.caption)


def test_a_mean_that_leaves_out_a_failed_run_says_so():
    table = paper_tables(bilevel_runs([0.12, 0.14], failures=1))["paper-1-bilevel-torch"]
    assert (rows(table)[0][3], table.rows[0][3].notes) == ("0.130000", ("2 of 3",))


def test_the_distance_has_a_style_of_its_own(undrawn):
    paper_tables(
        [r for k in (19, 4) for r in paper_cell(LINEAR, 10, 0.5, "bilevel-torch", kappa=k)]
    )
    for ((forms,), (distances,)), _ in undrawn.values():
        taken = {(line.get_color(), line.get_marker()) for line in forms.lines}
        assert not taken & {(line.get_color(), line.get_marker()) for line in distances.lines}
    assert len(undrawn) == 2


def test_each_table_takes_its_own_published_figures():
    records = paper_cell(LINEAR, 10, 0.5, "han-e", updates=900)
    for problem in (LINEAR, NONLINEAR):
        for kappa in (19.0, 1 / 49):
            records += paper_cell(problem, 10, 0.5, "bilevel-torch", kappa=kappa)
    found = paper_tables(records)
    assert [published(found[f"paper-{n}-bilevel-torch"]) for n in (1, 2, 3, 4)] == [
        [[0.12323, 0.12269, 0.12194]],
        [[0.12243, 0.12182, 0.00107], [0.12461, 0.06496, 0.05965]],
        [[0.12293, 0.12240, 0.00064]],
        [[0.12293, 0.12240, 0.00064], [0.12461, 0.06392, 0.06069]],
    ]


@pytest.mark.parametrize(
    "change",
    [
        {"updates": 2000},
        {"seconds": 10.0},
        {"preset": "default"},
        {"batch_norm": True},
        {"width": 8},
        {"follower_depth": 1},
        {"kappa": 4.0},
        {"market": {"beta": 0.1}},
        {"market": {"steps": 50}},
        {"market": {"nu": 1.0}},
    ],
    ids=str,
)
def test_no_published_figure_stands_beside_other_settings(change):
    records = paper_cell(NONLINEAR, 10, 0.5, "bilevel-torch", **{"kappa": 19.0} | change)
    table = paper_tables(records)["paper-3-bilevel-torch"]
    assert published(table) == []
    assert "No published figure" in table.remark


def test_the_batch_norm_ablation_stays_out_of_the_main_tables():
    main = [r for k in (19, 4) for r in paper_cell(LINEAR, 10, 0.5, "bilevel-torch", kappa=k)]
    ablation = paper_cell(LINEAR, 10, 0.5, "bilevel-torch", 0.05, kappa=19, batch_norm=True)
    alone, together = paper_tables(main), paper_tables(main + ablation)
    assert len(alone) == 2
    assert [t.rows for t in together.values()] == [t.rows for t in alone.values()]


def test_batch_norm_is_set_against_the_published_figures_of_its_own_cells():
    records = [
        r for d in (10, 20, 30) for r in paper_cell(LINEAR, d, 0.5, "bilevel-torch", kappa=19)
    ]
    records += paper_cell(LINEAR, 30, 0.5, "bilevel-torch", 0.05, kappa=19, batch_norm=True)
    text = first_screen(records)[0]
    # The paper has 0.12269, 0.12268 and 0.12203, where the exact value is 0.12339.
    assert "their published figures miss it by 7.1×10⁻⁴. With batch normalisation, on 1" in text
    assert "and theirs by 1.4×10⁻³." in text
