import os
import subprocess
import sys

import pandas as pd
import pytest

from swiptsim import load_run, load_scenario
from swiptsim.files import write_csv

METRICS = {"outage", "secrecy_rate_bps_hz", "harvested_w", "tx_power_w"}


@pytest.mark.slow
def test_one_seed_gives_the_same_bytes_and_nothing_is_written(command, tmp_path):
    line = [*command, "run", "--set", "blocks=9000", "--json"]
    first, second = (
        subprocess.run(line, cwd=tmp_path, capture_output=True, check=True) for _ in "12"
    )
    assert first.stdout == second.stdout
    assert b'"realized"' in first.stdout
    assert not first.stderr
    assert not list(tmp_path.iterdir())


def test_help_loads_nothing_heavy():
    code = "import sys, swiptsim.cli; print({'numpy', 'pydantic', 'pint'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_solve_then_run_with_the_saved_policy(cli):
    solved = cli("solve --set policy.min_harvest=7uW --json --out p.json").json
    assert set(solved) >= {"theory", "lambda", "mu", "duality_gap", "max_harvest_w"}
    line = "run --set policy.min_harvest=7uW --set blocks=500 --json"
    summary = cli(f"{line} --policy p.json").json
    assert summary == cli(line).json
    assert summary["theory"] == solved["theory"]
    assert set(summary["theory"]) == METRICS < set(summary["realized"])
    assert cli("validate --policy p.json --set er.distance=3m").status == 1


def test_run_prints_the_link_budget_and_why_theory_is_missed(cli):
    shown = cli("run --set policy.objective=outage --set blocks=2000").out
    assert all(text in shown for text in ("-39.0 dB", "2.837 %", "µW", "no margin"))


def test_init_writes_a_file_that_runs_and_never_overwrites(cli, tmp_path):
    assert "demo" in cli("scenarios").out
    assert cli("init mine.toml").status == cli("init online --set seed=5").status == 0
    assert load_scenario("mine.toml") == load_scenario()
    assert load_scenario("scenario.toml") == load_scenario("online", {"seed": 5})
    assert cli("init all.toml --all").status == 0
    assert "psk_order" in (tmp_path / "all.toml").read_text(encoding="utf-8")
    assert cli("init mine.toml").refused("mine.toml", "--force")


def test_export_holds_the_log_exactly(cli):
    cli("run --set blocks=50 --set waveform.every=2 --out run")
    assert cli("export run --csv log.csv").status == 0
    exported = pd.read_csv("log.csv", dtype=str)
    assert exported.astype(float).equals(load_run("run").blocks.astype(float))


@pytest.mark.slow
def test_studies_write_their_files(cli, tmp_path):
    points = cli("region figure2 --points 3 --schemes optimal,fixed-alpha:0.3 --json --out r").json[
        "points"
    ]
    assert len(points) == len(pd.read_csv("r/region.csv")) == 6
    assert set(points[0]) > METRICS
    assert cli("validate --set blocks=2000 --json --out v").json["passed"]
    line = "sweep --set blocks=500 --vary policy.min_harvest=0uW,99uW --workers 1"
    assert [row["outage_mean"] is None for row in cli(f"{line} --json --out s").json["rows"]] == [
        False,
        True,
    ]
    assert "infeasible" in cli(line).out
    for name in ("r/region", "v/validation", "v/losses", "s/sweep"):
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_paper(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("swiptsim.studies.paper.SHARES", [0, 0.7, 1])  # a notebook draws them all
    claims = {
        claim["claim"]: claim["recomputed"]
        for claim in cli("paper --workers 1 --json --out p").json["claims"]
    }
    assert claims["Outage at 7 µW with AN"] == pytest.approx(2.84, abs=0.01)
    assert claims["Outage at 7 µW without AN"] == pytest.approx(98.92, abs=0.01)
    assert claims["Rate gained by AN at 6 µW"] == pytest.approx(650, abs=1)
    assert claims["Largest harvest, against Figure 2"] == pytest.approx(8)
    assert len(list((tmp_path / "p").iterdir())) == 4 * 5 + 1  # five files a figure, and the claims
    runs = pd.read_csv("p/figure4.csv").dropna()
    assert runs.scheme.nunique() == 7
    width = runs.secrecy_rate_bps_hz_high - runs.secrecy_rate_bps_hz_low
    assert (abs(runs.secrecy_rate_bps_hz_mean - runs.secrecy_rate_bps_hz) < width).all()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run demmo", ["did you mean demo"]),
        ("run demo --set er.distanse=1m", ["demo", "er.distanse", "distance"]),
        ("run --set er.distance=2 m", ["space", "--set er.distance=2m"]),
        ("run demo --set=tx.noise= -50 dBm", ["space", '"tx.noise= -50 dBm"']),
        ("solve --set er.distance = 2m", ["space", "--set er.distance=2m"]),
        ("sweep --vary er.distance=1 m, 2 m", ["space", "--vary er.distance=1m,2m"]),
        ("run --precision 5 %", ["space", "--precision 5%"]),
        ("run --set er.distance=1 meter", ["space"]),
        ("run demo --set blocks=9 seed=2", ["--set seed=2"]),
        ("solve er.distance=1m", ["--set er.distance=1m"]),
        ("sweep demo --vary er.distance=1m 2m", ["--vary er.distance=1m,2m"]),
        ("compare --schemes optimal no-an", ["--schemes optimal,no-an"]),
        ("solve --set er.efficiency=50%", ["such as 0.5"]),
        ("solve --set code=true", ["swiptsim init"]),
        ("run --set blocks=9 demmo", ["did you mean demo"]),
        ("run --set er.distance", ["name=value"]),
        ("solve --set policy.min_harvest=30uW", ["policy.min_harvest", "20.64"]),
        ("run --policy nowhere.json", ["nowhere.json"]),
        ("run --precision much", ["5%"]),
        ("run --precision 5", ["0.05"]),
        ("run --resume", ["--out"]),
        ("report .", ["summary.json"]),
        ("sweep --vary seed=1 --vary seed=2", ["twice"]),
        ("sweep --vary seed=1 --workers 0", ["workers"]),
        ("run --set [bold]\x1b[31m=1", ["[bold]\\x1b"]),
    ],
)
def test_bad_input(cli, line, words):
    assert cli(line).refused(*words)


def test_a_file_named_like_a_unit_is_still_a_scenario(cli, tmp_path):
    (tmp_path / "m").write_text("seed = 7")
    assert cli("run --set blocks=9 m --json").json["blocks"] == 9


def test_csv_text_cannot_become_a_formula(tmp_path):
    write_csv(tmp_path / "t.csv", pd.DataFrame({"text": ["=1+1"], "number": [-1.5]}))
    assert (tmp_path / "t.csv").read_text() == "text,number\n'=1+1,-1.5\n"


def test_a_sweep_may_vary_a_required_key_and_warns_of_an_idle_one(cli, tmp_path):
    line = "sweep --set blocks=9 --set ir.fading=rician --vary ir.k_factor=0,3dB --workers 1"
    outcome = cli(f"{line} --vary policy.alpha=0.5,0.9 --json")
    assert len(outcome.json["rows"]) == 4
    assert "policy.alpha: no effect" in outcome.err
    (tmp_path / "sweep.json").write_text("{}")
    assert cli(f"{line} --out . --force").refused("not part of a sweep")


def test_a_folder_in_the_place_of_an_output_file_is_the_one_named(cli, tmp_path):
    (tmp_path / "out" / "region.pdf").mkdir(parents=True)
    assert cli("region --out out --force").refused("region.pdf", "is a folder")


@pytest.mark.parametrize("name", ["report", "export"])
def test_a_missing_argument_is_a_usage_error(cli, name):
    outcome = cli(name)
    assert outcome.status == 2
    assert "Missing" in outcome.err


def test_a_terminal_without_greek_gets_the_names(command):
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    printed = subprocess.run([*command, "solve"], env=environment, capture_output=True, check=True)
    text = printed.stdout.decode("cp1252")
    assert "lambda, the price" in text
    assert "mu, the price" in text
    assert "µW" in text
    assert "?" not in text


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow only Unicode names")
def test_a_folder_whose_name_is_not_utf8(cli, tmp_path):
    (folder := tmp_path / os.fsdecode(b"caf\xe9")).mkdir()
    (trace := folder / os.fsdecode(b"mesur\xe9.csv")).write_text("h,g\n-40,-41\n-37,-45\n-42,-36\n")
    keys = "--set trace.ir=h --set trace.er=g --set trace.unit=dB --set blocks=9 --set"
    for line in ("run", "run --resume", "sweep --vary seed=1 --workers 1", "init", "solve"):
        out = folder / {"init": "s.toml", "solve": "p.json"}.get(line, "")
        outcome = cli(f"{line} {keys}", f"trace.file={trace}", "--out", out)
        assert outcome.status == 0, outcome.err
    assert cli("report", folder).status == cli("export --csv", folder / "b.csv", folder).status == 0
    assert load_run(folder).scenario.trace.file == trace
    assert load_scenario(folder / "s.toml").trace.file == trace


def test_a_scenario_may_follow_a_list_and_is_suggested_without_its_suffix(cli):
    cli("init lab.toml --set blocks=100")
    assert "did you mean lab.toml" in cli("solve lab").err
    for source in ("lab.toml", "figure4 --set blocks=100"):
        assert "no-an against optimal" in cli(f"compare --schemes optimal,no-an {source}").out


@pytest.mark.slow
def test_a_sweep_in_which_no_secret_is_sent_has_null_for_its_shares(cli):
    no_secret = "--set policy.scheme=no-an --set er.noise=-150dBm --set code.margins=false"
    line = f"sweep {no_secret} --set blocks=50 --vary seed=1,2 --workers 1 --out swept --json"
    rows = cli(f"{line} --metrics leakage_when_sent").json["rows"]
    assert [row["leakage_when_sent_mean"] for row in rows] == [None, None]


def test_a_comparison_with_a_scheme_that_sends_no_secret_has_null_for_its_shares(cli):
    settings = "--set er.noise=-150dBm --set code.margins=false --set blocks=50"
    rows = cli(f"compare {settings} --schemes optimal,no-an --json").json["rows"]
    assert [row["difference"] for row in rows if row["metric"] == "leakage_when_sent"] == [None]
