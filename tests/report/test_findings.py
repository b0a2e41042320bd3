"""The audit's findings, from the stored plan to `audit.csv` and the page."""

import shutil
from pathlib import Path

import pandas as pd

import neurozoo as nz
from neurozoo.sweep.results.store import Store

RELEASED = Path(__file__).parents[1] / "formats" / "samples" / "sweep-1"
ORDER = {"check": "order", "subject": "s1", "message": "Trial order <alone> predicts 0.85.", "condition": ""}
OVERLAP = {"check": "overlap", "subject": "s2", "message": "Windows overlap.", "condition": "listening"}


def audited(folder, findings):
    store = Store(shutil.copytree(RELEASED, folder))
    plan = store.read_plan()
    store.write_plan(plan["title"], plan["recipe"], plan["runs"], findings)
    return folder


def test_findings_come_before_everything_else(tmp_path):
    page = nz.write_report(audited(tmp_path / "a", [ORDER])).read_text(encoding="utf-8")
    assert page.index("Trial order &lt;alone&gt;") < page.index("runs finished")
    assert "found nothing" not in page and "not audited" not in page
    assert pd.read_csv(tmp_path / "a" / "audit.csv", keep_default_na=False).to_dict("records") == [ORDER]


def test_no_findings_differ_from_no_audit(tmp_path):
    clean, old = audited(tmp_path / "clean", []), shutil.copytree(RELEASED, tmp_path / "old")
    for folder, said, unsaid in [(clean, "found nothing", "not audited"), (old, "not audited", "found nothing")]:
        page = nz.write_report(folder).read_text(encoding="utf-8")
        assert said in page and unsaid not in page
        table = pd.read_csv(folder / "audit.csv")
        assert table.empty and list(table) == list(ORDER)


def test_merged_sweeps_join_their_findings(tmp_path):
    nz.write_report([audited(tmp_path / "a", [ORDER]), audited(tmp_path / "b", [ORDER, OVERLAP])], tmp_path / "both")
    assert list(pd.read_csv(tmp_path / "both" / "audit.csv")["check"]) == ["order", "overlap"]
