"""A resumed sweep runs the policies that it was begun with."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from swiptsim import InputError, SwiptsimWarning, solve, sweep
from swiptsim.sealed import seal, unseal
from tests.reference import scenario

VARY = {"seed": [1, 2]}


class Constant:
    def decide(self, h, g):
        return 0.1, 0.5


def fixed_alpha(alpha):
    return solve(scenario(policy__scheme="fixed-alpha", policy__alpha=alpha))


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    policies = {"scheme": "fixed-alpha:0.3", "solved": fixed_alpha(0.2), "own": Constant()}
    return (
        folder,
        policies,
        sweep(scenario(blocks=50), VARY, policies=policies, out=folder, workers=1),
    )


@pytest.mark.parametrize("name", ["scheme", "solved", "own"])
def test_a_changed_policy_is_refused(begun, name):
    folder, policies, _ = begun
    other = fixed_alpha(0.25) if name == "solved" else "fixed-alpha:0.30000001"
    with pytest.raises(InputError, match=f"the policy '{name}' changed"):
        sweep(scenario(blocks=50), VARY, policies=policies | {name: other}, out=folder, resume=True)


@pytest.mark.parametrize(
    ("lacking", "names"),
    [
        (["answer_sheets"], ["own"]),
        (["answer_sheets", "policy_records"], ["own", "scheme", "solved"]),
    ],
)
def test_only_policies_without_a_record_are_warned_of(begun, tmp_path, lacking, names):
    folder, policies, _ = begun
    folder = shutil.copytree(folder, tmp_path / "older")
    manifest = unseal(folder / "sweep.json", "sweep", "")
    older = {key: manifest[key] for key in manifest if key not in ("checksum", *lacking)}
    (folder / "sweep.json").write_text(json.dumps(seal(older)))
    with pytest.warns(SwiptsimWarning) as caught:
        sweep(scenario(blocks=50), VARY, policies=policies, out=folder, resume=True)
    unchecked = [str(w.message) for w in caught if "unchecked" in str(w.message)]
    assert [message.split("'")[1] for message in unchecked] == names


def test_the_command_resumes_with_the_stored_policies(begun, cli):
    folder, _, whole = begun
    for point in (2, 4, 7):  # one of each further policy
        (folder / "rows" / f"run-{point}-0.json").unlink()
    done = cli(f"sweep --set blocks=50 --vary seed=1,2 --out {folder} --resume --workers 1 --json")
    assert "1 runs of the policy 'own' are still missing" in done.err
    resumed = pd.DataFrame(json.loads(done.out)["rows"])
    assert list(resumed.harvested_w_mean) == list(whole.harvested_w_mean[:7])


def test_the_command_resumes_values_that_came_from_numpy(tmp_path, cli):
    vary = {"er.distance": np.arange(11, 13) * 0.1}
    counts = {"replications": np.int64(2), "workers": np.int8(1)}
    whole = sweep(scenario(blocks=50), vary, out=tmp_path / "s", **counts)
    (tmp_path / "s" / "rows" / "run-0-0.json").unlink()
    line = "sweep --set blocks=50 --vary er.distance=1.1m,1.2m --replications 2 --workers 1"
    rows = json.loads(cli(f"{line} --out {tmp_path / 's'} --resume --json").out)["rows"]
    assert [row["harvested_w_mean"] for row in rows] == pytest.approx(list(whole.harvested_w_mean))
