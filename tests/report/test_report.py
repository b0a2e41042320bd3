import os
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

import neurozoo as nz
from neurozoo.report import figures, style

LABELS = ("<b>", "=1+1", "a_b%", "妈")
ODD = "$x$ | <i>a_b%</i> & 100%"


@pytest.fixture(scope="module")
def sweep(make_trials, tmp_path_factory):
    cohort = {
        name: make_trials(classes=LABELS, effect=0.3, seed=seed) for seed, name in enumerate(["张三", "=2", "s3"])
    }
    decoders = [
        {"name": "linear", "label": ODD},
        {"name": "eegnet", "epochs": 3},
        {"name": "eegnet", "label": "hot", "lr": 1e30, "epochs": 3},
    ]
    out = tmp_path_factory.mktemp("sweep")
    with pytest.warns(nz.NeurozooWarning, match="failed"):
        nz.benchmark(decoders, cohort, folds=2, controls="shuffled_labels", out=out, progress=False)
    return out


@pytest.fixture
def without_figures():
    """Drawing takes far longer than these fits."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("neurozoo.report.sections.MAX_DRAWN", 0)
        yield patch


def svg_texts(path):
    return {"".join(node.itertext()) for node in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")}


def test_the_page_has_every_part(sweep):
    page = (sweep / "report.html").read_text(encoding="utf-8")
    for part in (
        "95% interval",
        "parameters",
        "time a fit",
        "(shuffled)",
        "Pairwise",
        "Too few subjects",
        "Confusion",
        "Learning curves",
        "Failed or missing",
        "folds: 2",
        "torch ",
    ):
        assert part in page
    assert "<b>" not in page and "<i>" not in page and "&lt;b&gt;" in page and "Simulated data" not in page
    assert len(pd.read_csv(sweep / "statistics.csv")) == 4 and len(pd.read_csv(sweep / "comparisons.csv")) == 1


def test_exports_keep_labels_as_text(sweep, cli):
    assert cli("report", sweep, "--out", "out", "--export", "md,tex", "--export", "svg,pdf")[0] == 0
    assert r"| \$x\$ \| \<i\>a_b%\</i\> \& 100% |" in Path("out/export/tables.md").read_text(encoding="utf-8")
    latex = Path("out/export/tables.tex").read_text(encoding="utf-8")
    assert r"\$x\$ \textbar{} \textless{}i\textgreater{}a\_b\%\textless{}/i\textgreater{} \& 100\%" in latex
    assert {*LABELS[:3], "eegnet"} <= svg_texts(next(Path("out/export").glob("*confusion-of-eegnet.svg")))
    assert ODD in svg_texts(next(Path("out/export").glob("*subjects.svg")))
    assert [path.read_bytes()[:4] for path in Path("out/export").glob("*.pdf")] == [b"%PDF"] * 4
    if shutil.which("pdflatex"):
        assert "ctex" in latex
        latex = latex.replace("张三", "")
        Path("paper.tex").write_text(
            rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{latex}\end{{document}}".replace(
                "{document}%", "{document}\n%"
            )
        )
        assert subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], capture_output=True).returncode == 0


def test_chinese_is_shown_or_else_pinyin(monkeypatch):
    counts = pd.DataFrame([[1, 0], [0, 1]], ["妈", "八"], ["妈", "八"])
    cases = [(style.chinese_font(), {"妈", "八"})] if style.chinese_font() else []
    for font, expected in [*cases, (None, {"ma1", "ba1"})]:
        monkeypatch.setattr(style, "chinese_font", lambda font=font: font)
        nz.plots.save_figure(figures.confusion(counts, "title"), "figure.svg")
        assert expected <= svg_texts("figure.svg")
    assert style.with_pinyin("张三") == "张三 (zhang1 san1)"


def test_sweeps_with_the_same_splits_merge_and_others_do_not(cohort, cli, without_figures):
    options = {"folds": 2, "progress": False}
    first = nz.benchmark(["linear", {"name": "eegnet", "epochs": 1}], cohort, out="a", **options)
    second = nz.benchmark(["linear", {"name": "eegnet", "epochs": 2}], cohort, out="b", **options)
    nz.benchmark("linear", cohort, out="c", split_seed=1, group=None, **options)
    for _ in range(2):
        assert cli("report", "a", "b", "--out", "both")[0] == 0
    means = pd.read_csv("both/statistics.csv").set_index("decoder")["mean"]
    assert (
        set(means.index) == {"linear", "eegnet", "eegnet (b)"}
        and "18 of 18 runs" in Path("both/report.html").read_text()
    )
    for name, results in [("eegnet", first), ("eegnet (b)", second)]:
        assert means[name] == pytest.approx(nz.leaderboard(results).set_index("decoder")["mean"]["eegnet"])
    for arguments, message in [
        (["a", "c", "--out", "x"], "same trials and splits"),
        (["a", "b"], "--out"),
        (["a", "b", "--out", "a"], "a sweep of its own"),
        (["none"], "holds no neurozoo sweep"),
    ]:
        status, text = cli("report", *arguments)
        assert status == 2 and message in text
    Path("a/report.html").unlink()
    assert (
        cli("report", "a", "--test", "t", "--metric", "f1")[0] == 0
        and "paired t-test" in Path("a/report.html").read_text()
    )


OUTSIDE = """() => [...document.querySelectorAll('body *')].filter(node => {
    const box = node.getBoundingClientRect(), frame = node.ownerSVGElement?.getBoundingClientRect();
    if (frame) return node.tagName == 'text' && (box.left < frame.left - 1 || box.right > frame.right + 1
        || box.top < frame.top - 2 || box.bottom > frame.bottom + 2);
    return box.right > innerWidth || (node.clientWidth && node.scrollWidth > node.clientWidth + 1);
}).map(node => node.outerHTML.slice(0, 200))"""


@pytest.mark.slow
def test_the_page_in_a_browser(sweep):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which(os.environ.get("CHROMIUM", "chromium"))):
        pytest.skip("needs chromium")
    with playwright.sync_playwright() as tools:
        page, complaints = tools.chromium.launch(executable_path=chromium).new_page(), []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("request", lambda request: request.url.endswith("report.html") or complaints.append(request.url))
        for width in (1280, 930, 360):
            page.set_viewport_size({"width": width, "height": 800})
            page.goto((sweep / "report.html").as_uri())
            page.click("summary")
            assert page.evaluate(OUTSIDE) == [] and complaints == []
        assert ODD in page.inner_text("table")


def test_two_halves_of_one_sweep_merge_into_it(trials, without_figures):
    nz.benchmark("linear", trials, folds=4, out="a", progress=False)
    shutil.copytree("a", "b")
    for number, run in enumerate(sorted(Path("a/runs").iterdir())):
        shutil.rmtree(Path("ab"[number % 2], "runs", run.name))
    without_figures.undo()  # the merged report draws from the runs of both folders
    nz.write_report(["a", "b"], "both")
    assert pd.read_csv("both/statistics.csv")[["decoder", "runs_done"]].to_numpy().tolist() == [["linear", 4]]
