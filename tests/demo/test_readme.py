import os
import re
import sys
from itertools import islice

from moses_ext.wrappers.demo.text import installed_pairs, write_split
from tests.support import BIN, ROOT, run


def test_the_tasks_run_from_top_to_bottom(tmp_path):
    """On half of the demo's text. With much less, its words alone exceed the budget."""
    opening, *sections = (ROOT / "README.md").read_text().split("\n## ")
    tasks = opening + next(section for section in sections if section.startswith("Tasks\n"))
    blocks = re.findall(r"(?ms)^```(\w+)\n(.*?)^```", tasks)
    assert {language for language, _ in blocks} == {"sh", "python"}
    text = write_split(islice(installed_pairs(), 0, None, 2), tmp_path)
    programs = {"sh": ["/usr/bin/env", "bash", "-eo", "pipefail"], "python": [sys.executable]}
    environment = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    results = [
        run(*programs[language], "-c", code, cwd=tmp_path, env=environment)
        for language, code in blocks
    ]
    assert (tmp_path / "test.out").read_text().count("\n") == len(text.test.pairs)
    assert float(re.search(rb"BLEU = ([\d.]+)", b"".join(r.stdout for r in results))[1]) > 5
    assert not re.search(rb"tokenised|shifted|same text", b"".join(r.stderr for r in results))
