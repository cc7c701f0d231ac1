import doctest
import re
import shlex
from pathlib import Path

import pytest

from assemblykit.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text("utf-8")], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    for model, name in re.findall(r"```toml\n(# (\S+)\n.*?)```", text, re.DOTALL):
        Path(name).write_text(model, "utf-8")
    for command in re.findall(r"(?:^|\.venv/bin/)assemblykit ((?:examples|evaluate|validate|optimize).*)", text, re.M):
        words = shlex.split(command, comments=True)
        with pytest.raises(SystemExit) as stop:
            main(words if words[0] == "examples" else [*words, "--seed", "1"])
        assert stop.value.code in ((0, 1) if words[0] == "validate" else (0,)), command
    assert doctest.testfile(str(page), module_relative=False, encoding="utf-8").failed == 0


def test_links_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([\w/.]+)(?:#([\w-]+))?\)", page.read_text("utf-8")):
            target = (page.parent / file).read_text("utf-8").lower()
            assert not anchor or f"# {anchor.replace('-', ' ')}\n" in target, (page.name, file, anchor)
