"""`progress=True` shows a bar, which says what a solve is doing."""

import nbformat
import pytest
from nbclient import NotebookClient

import swiptsim
from swiptsim import progress
from swiptsim.policy import solve as solving
from tests.reference import scenario

QUICK = scenario(blocks=100, policy__power="constant")
CALLS = {
    "simulate": lambda given: swiptsim.simulate(QUICK, progress=given),
    "run": lambda given: swiptsim.Simulation(QUICK).run(progress=given),
    "sweep": lambda given: swiptsim.sweep(QUICK, {"seed": [1, 2]}, workers=1, progress=given),
}


@pytest.mark.parametrize("name", CALLS)
def test_true_shows_a_bar_false_none_and_text_is_refused(name, capsys):
    CALLS[name](True)
    assert "100%" in capsys.readouterr().err
    CALLS[name](False)
    assert capsys.readouterr() == ("", "")
    with pytest.raises(swiptsim.InputError, match="progress must be True or a function"):
        CALLS[name]("yes")


def test_the_bar_says_what_a_solve_is_doing(monkeypatch, capsys):
    said = []
    find_optimum = solving.find_optimum

    def overheard(*arguments, **options):
        said.append(progress._task.get().description)
        return find_optimum(*arguments, **options)

    monkeypatch.setattr(solving, "find_optimum", overheard)
    swiptsim.simulate(scenario(blocks=10, er__distance="2.3 m"), progress=True)
    assert said[-1] == "Solving: pricing the budgets"
    assert capsys.readouterr().err.startswith("Simulating")


@pytest.mark.slow
def test_a_notebook_shows_one_bar_that_ends_full():
    code = "import swiptsim\n_ = swiptsim.simulate(swiptsim.load_scenario(), progress=True)"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    (output,) = NotebookClient(notebook, timeout=600).execute().cells[0].outputs
    assert "100%" in output["data"]["text/html"]
