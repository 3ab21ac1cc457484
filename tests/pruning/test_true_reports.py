import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from moses_ext import prune
from moses_ext.pruning.report import _distribution
from moses_ext.wrappers.reports.charts import COLOURS, MUTED
from moses_ext.wrappers.reports.pruning import _draw_distribution
from moses_ext.wrappers.reports.summary import describe_run, share
from tests import toy


@pytest.mark.parametrize("kept_ties", [100, 40])
def test_bars_have_the_heights_of_what_is_kept_and_dropped(kept_ties):
    scores = np.repeat([1.0, 5.0, 90.0], [7, 100, 3])
    kept = np.arange(110) >= 107 - kept_ties
    axes = Figure().add_subplot()
    _draw_distribution(_distribution(scores, kept), 5.0, axes)
    steps = {to_hex(own.get_facecolor()): own.get_data().values for own in axes.patches}
    heights = {colour: values[values > 0].tolist() for colour, values in steps.items()}
    assert heights == {MUTED: [7] if kept_ties == 100 else [7, 60], COLOURS[0]: [kept_ties, 3]}
    assert {"it votes to keep", "it votes to drop"} < {t.get_text() for t in axes.legend_.texts}


def test_the_headlines_count_every_table_and_sizes_are_labelled(tmp_path):
    toy.train(tmp_path)
    (tmp_path / "second").write_text("chat ||| puss ||| 1 1 1 1 ||| 0-0 ||| 9 9 9\n")
    feature = f"PhraseDictionaryMemory name=Second num-features=4 path={tmp_path}/second"
    ini = (tmp_path / "moses.ini").read_text().replace("0 T 0", "0 T 0\n1 T 1")
    ini = ini.replace("[feature]", f"[feature]\n{feature}")
    (tmp_path / "two.ini").write_text(ini.replace("[weight]", "[weight]\nSecond= 1 1 1 1"))
    report = prune(tmp_path / "two.ini", tmp_path / "out", by="count", min_count=2)
    before = len(toy.lines_of(tmp_path / "phrase-table.gz")) + 1
    after = sum(len(toy.lines_of(table)) for table in tmp_path.glob("out/phrase-table*"))
    page = (tmp_path / "out/report.html").read_text()
    assert f"{before:,} → {after:,}" in page
    assert sum(report["distributions"]["count"]["kept"]) == report["criteria"][0]["lines"]
    assert ", uncompressed</small>" in page
    assert "Size before (uncompressed)" in page
    assert "Size before (uncompressed)" in describe_run(report)


def test_rounding_makes_neither_none_nor_all():
    shares = [share(part, 10_000) for part in (0, 1, 5000, 9999, 10_000)]
    assert shares == ["0.0%", "<0.1%", "50.0%", ">99.9%", "100.0%"]
