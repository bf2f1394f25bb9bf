"""The manual and the notebooks do what they say."""

import re
import runpy
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import swiptsim
from swiptsim.cli import app
from swiptsim.scenario.template import commented_toml
from tests.reference import BUSY, ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(name):
    return (ROOT / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/python.md"])
def test_commands_and_snippets_run(cli, page):
    snippets = re.findall(r"```(console|python)\n(.*?)```", text_of(page), re.DOTALL)
    assert snippets
    names = {}
    for language, code in snippets:
        if language == "python":
            Path("snippet.py").write_text(code, encoding="utf-8")
            names = runpy.run_path("snippet.py", names)
        else:
            for line in code.splitlines():
                outcome = cli(line.removeprefix("$ swiptsim "))
                assert outcome.status == 0, (line, outcome.err)


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run_and_are_stored_with_their_pictures(path, tmp_path, monkeypatch):
    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert any("image/png" in output.get("data", {}) for cell in code for output in cell.outputs)
    used = {name for cell in code for name in re.findall(r"swiptsim\.(\w+)", cell.source)}
    assert used <= set(swiptsim.__all__)
    monkeypatch.delenv("MPLBACKEND")
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()


def test_the_scenario_reference_is_the_schemas():
    """If this fails, paste the file that `swiptsim init` writes into the page."""
    assert commented_toml(swiptsim.load_scenario(), []) in text_of("docs/scenarios.md")


def test_every_public_name_command_and_column_is_documented():
    for name in swiptsim.__all__:
        assert getattr(swiptsim, name) and f"`{name}" in text_of("docs/python.md"), name
    for command in app.registered_commands:
        assert f"| `{command.name}" in text_of("docs/commands.md")
    result = run(blocks=10, waveform__every=1, **BUSY)
    for name in [*result.blocks, *result.events, *result.summary.keys() - {"format_version"}]:
        assert f"`{name}`" in text_of("docs/formats.md"), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text_of(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(path), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
