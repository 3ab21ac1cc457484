from moses_ext.wrappers.reports import page
from moses_ext.wrappers.reports.charts import chart

HOSTILE = '<script>"$\\frac$ 中'


def test_text_is_escaped_everywhere_and_the_bytes_repeat(tmp_path):
    def write(path):
        figure = chart(lambda axes: axes.barh([HOSTILE], [1]), HOSTILE)
        body = page.section(HOSTILE, figure, page.table([HOSTILE], [[HOSTILE + "\udcff"]]))
        page.write_page(path, HOSTILE, HOSTILE, page.headlines(page.Headline(*[HOSTILE] * 3)), body)
        return path.read_text(encoding="utf-8")

    text = write(tmp_path / "a.html")
    assert "<script" not in text
    assert text.count("&lt;script&gt;") == 12
    assert "http" not in text
    assert text == write(tmp_path / "b.html")
