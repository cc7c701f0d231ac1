import doctest
import re
import shlex
from pathlib import Path

import pytest

from assemblykit.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text("utf-8")], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    """In order. A block that starts with a file's name is saved, and a `text` block is only an illustration."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        if language in ("toml", "csv", "python") and (file := re.match(r"# (\S+\.\w+)\n", block)):
            Path(file[1]).write_text(block[file.end() :], "utf-8")
        elif language == "pycon":
            examples = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            assert doctest.DocTestRunner().run(examples, clear_globs=False).failed == 0
            names = examples.globs
        elif language == "sh":
            for command in re.findall(r"(?:^|\.venv/bin/)assemblykit (.*)", block, re.M):
                words = shlex.split(command, comments=True)
                with pytest.raises(SystemExit) as stop:
                    main(words if words[0] == "examples" else [*words, "--seed", "1"])
                assert stop.value.code in ((0, 1) if words[0] == "validate" else (0,)), command


def test_links_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([\w/.]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            assert not anchor or f"# {anchor.replace('-', ' ')}\n" in target.read_text("utf-8").lower(), (
                page.name,
                anchor,
            )
