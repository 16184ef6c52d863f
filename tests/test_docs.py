"""Run the code in the docs, page by page, and check their links.

A block whose first line is `# name.ext` is saved under that name. `console` and `text` blocks are
for reading only.
"""

import inspect
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import survsig
from survsig.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
by_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.slow
@by_page
def test_code_runs(page, tmp_path, monkeypatch):
    for folder in ("examples", "cluster/profiles"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    namespace = {"__name__": "__main__"}
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(), re.M | re.S):
        assert language, "say which language a block is in"
        if named := re.match(r"# ([\w./-]+\.\w+)\n", code):
            Path(named[1]).write_text(code[named.end() :])
        elif language == "toml":
            assert tomllib.loads(code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "sh":
            subprocess.run(["bash", "-euo", "pipefail", "-c", code], check=True)


@by_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_every_picture_is_shown():
    text = "".join(page.read_text() for page in PAGES)
    assert [image.name for image in ROOT.glob("docs/*.png") if f"{image.name})" not in text] == []


def test_the_api_page_has_every_command_and_option():
    page = (ROOT / "docs/api.md").read_text()
    options = {"--help", "--version"}
    for name in main.list_commands(None):
        assert f"\n| `{name} " in page
        for parameter in main.get_command(None, name).params:
            options |= {o for o in parameter.opts + parameter.secondary_opts if o.startswith("--")}
    assert set(re.findall(r"(?<=[` ])--[a-z][a-z-]*", page)) == options


def test_the_api_page_has_every_name_and_argument():
    page = (ROOT / "docs/api.md").read_text()
    for owner, names in ((survsig, survsig.__all__), (survsig.Result, dir(survsig.Result))):
        for name in (name for name in names if not name.startswith("_")):
            assert re.search(rf"`{name}[`(]", page), name
            if inspect.isfunction(member := getattr(owner, name)) or name == "Study":
                listed = re.search(rf"`{name}\((.*?)\)`", page)[1]
                arguments = [a for a in inspect.signature(member).parameters if a != "self"]
                assert re.findall(r"(?:^|, )\**(\w+)", listed) == arguments
    assert [field for field in survsig.Plan.__annotations__ if f"`{field}`" not in page] == []
