import json

import numpy as np
import pytest

from swiptsim import InputError, load_policy, solve
from tests.reference import scenario

H, G = np.random.default_rng(1).exponential(1.25e-4, (2, 300))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "scheme"),
    [
        ("figure2", "optimal"),
        ("figure4", "alternating"),
        ("trace", "no-an"),
        ("rectifier", "fixed-alpha"),
        ("robust", "robust"),
    ],
)
def test_a_saved_policy_decides_the_same(tmp_path, source, scheme):
    policy = solve(scenario(source, policy__scheme=scheme))
    policy.save(tmp_path / "p.json")
    loaded = load_policy(tmp_path / "p.json")
    assert loaded == policy
    assert np.array_equal(loaded.decide(H, G), policy.decide(H, G))
    assert loaded.decide(H[5], G[5]) == pytest.approx(np.array(policy.decide(H, G))[:, 5])


def test_decide_broadcasts_and_survives_dead_links():
    policy = solve(scenario("demo"))
    assert policy.decide(H[:3, None], G[:4])[0].shape == (3, 4)
    assert isinstance(policy.decide(1e-4, 1e-4)[0], float)
    assert policy.decide(0, 0) == (0, 0)
    assert policy.decide(1e-4, 0)[1] == 0
    with pytest.raises(InputError, match="linear power gains"):
        policy.decide(-39, -39)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:100], "not valid JSON"),
        (lambda text: "[]", "not a swiptsim policy"),
        (lambda text: text.replace("6.5", "7.5"), "checksum"),
        (lambda text: text.replace("6.5", "NaN"), "NaN"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 9'), "upgrade"),
        (lambda text: "[" * 100_000, "damaged"),
    ],
)
def test_damage_is_found(tmp_path, damage, words):
    solve(scenario()).save(path := tmp_path / "p.json")
    path.write_text(damage(path.read_text()))
    with pytest.raises(InputError, match=words):
        load_policy(path)


def test_reformatting_is_no_damage(tmp_path):
    (policy := solve(scenario())).save(path := tmp_path / "p.json")
    path.write_text(
        json.dumps(json.loads(path.read_text()), sort_keys=True).replace(": 1.0,", ": 1,"),
        encoding="utf-16",
    )
    assert load_policy(path) == policy
