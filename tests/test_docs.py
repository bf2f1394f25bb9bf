"""The manual and the notebooks do what they say."""

import inspect
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
from nbclient import NotebookClient

import swiptsim
from swiptsim.cli import app
from swiptsim.scenario.template import commented_toml
from tests.reference import BUSY, ROOT, run

PAGES = [ROOT / "README.md", ROOT / "notebooks/README.md", *sorted(ROOT.glob("docs/*.md"))]


def text_of(name):
    return (ROOT / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        pytest.param("docs/tutorial.md", marks=pytest.mark.slow),
        pytest.param("docs/python.md", marks=pytest.mark.slow),
        "docs/formats.md",
        pytest.param("docs/antennas.md", marks=pytest.mark.slow),
        pytest.param("docs/channels.md", marks=pytest.mark.slow),
        pytest.param("docs/figures.md", marks=pytest.mark.slow),
        pytest.param("docs/known-results.md", marks=pytest.mark.slow),
    ],
)
def test_commands_and_snippets_run(cli, page):
    """Each line of a `text` block must be among what the commands above it printed."""
    snippets = re.findall(r"```(console|python|text)\n(.*?)```", text_of(page), re.DOTALL)
    assert snippets
    names, printed = {}, []
    for language, code in snippets:
        if language == "python":
            Path("snippet.py").write_text(code, encoding="utf-8")
            names = runpy.run_path("snippet.py", names)
        elif language == "text":
            for line in code.splitlines():
                assert line.split() in printed
        else:
            outcomes = [cli(line.removeprefix("$ swiptsim ")) for line in code.splitlines()]
            assert not any(outcome.status for outcome in outcomes), [o.err for o in outcomes]
            printed = [line.split() for outcome in outcomes for line in outcome.out.splitlines()]


def signature_text(function):
    """As the manual writes it: without types, self or private arguments."""
    kept = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self" and not name.startswith("_")
    ]
    return str(inspect.Signature(kept))


def test_the_python_reference_gives_the_true_signatures():
    page = text_of("docs/python.md")
    public = {name: getattr(swiptsim, name) for name in swiptsim.__all__}
    for name, function in public.items():
        if inspect.isfunction(function) or name == "Simulation":
            assert f"`{name}{signature_text(function)}`" in page
    classes = [value for value in public.values() if inspect.isclass(value)]
    classes.append(type(swiptsim.make_env(swiptsim.load_scenario())))
    methods = re.findall(r"`\.(\w+)(\(.*?\))`", page)
    assert len(methods) > 8
    for name, shown in methods:
        members = [getattr(kind, name, None) for kind in classes]
        true = [signature_text(member) for member in members if callable(member)]
        assert shown in true or (name == "run" and true), name


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run_and_are_stored_with_their_pictures(path, tmp_path, monkeypatch):
    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert any("image/png" in output.get("data", {}) for cell in code for output in cell.outputs)
    used = {name for cell in code for name in re.findall(r"swiptsim\.(\w+)", cell.source)}
    assert used <= set(swiptsim.__all__)
    monkeypatch.chdir(tmp_path)
    plt.close("all")
    Path("cells.py").write_text("\n".join(cell.source for cell in code), encoding="utf-8")
    runpy.run_path("cells.py")  # in this process, which has the imports and many of the tables
    assert plt.get_fignums()
    assert Path("rate.pdf").exists() == ("a-figure-for-a-paper" in path.name)
    for number in plt.get_fignums():
        plt.figure(number).draw_without_rendering()
    plt.close("all")


@pytest.mark.slow
def test_a_notebook_shows_its_tables_and_pictures_in_jupyter(tmp_path, monkeypatch):
    notebook = nbformat.read(ROOT / "notebooks/1-one-block.ipynb", as_version=4)
    monkeypatch.delenv("MPLBACKEND")
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert {"image/png", "text/html"} <= {kind for each in outputs for kind in each.get("data", {})}


def test_each_case_of_the_questions_is_a_scenario():
    cases, _, _ = text_of("docs/questions.md").partition("## What I want to know")
    rows = [line.split("|") for line in cases.splitlines() if line.startswith("| ")][1:]
    assert len(rows) > 15
    for _, _, keys, _, example, _ in rows:
        swiptsim.load_scenario(overrides=dict(re.findall(r"`(\S+)=(\S+)`", keys)))
        swiptsim.load_scenario(example.strip(" `") or None)


def test_the_scenario_reference_is_the_schemas():
    """If this fails, paste the file that `swiptsim init --all` writes into the page."""
    assert commented_toml(swiptsim.load_scenario(), []) in text_of("docs/scenarios.md")


def test_every_public_name_command_and_column_is_documented():
    for name in swiptsim.__all__:
        assert getattr(swiptsim, name), name
        assert f"`{name}" in text_of("docs/python.md"), name
    for command in app.registered_commands:
        assert f"| `{command.name}" in text_of("docs/commands.md")
    result = run(blocks=10, waveform__every=1, **BUSY)
    for name in [*result.blocks, *result.events, *result.summary.keys() - {"format_version"}]:
        assert f"`{name}`" in text_of("docs/formats.md"), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text_of(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(path), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
