import pickle
import re

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import swiptsim
from swiptsim.report.introduction import introduction
from swiptsim.report.plots.log_overview import LogOverview
from tests.reference import BUSY, run, scenario


@pytest.fixture(scope="module")
def result():
    return run(blocks=5000, events=[{"at": "2 s", "set": {"er.distance": "1 m"}}], **BUSY)


@pytest.mark.slow
def test_plots_use_the_given_axes_and_leave_the_settings_alone(result):
    before, small = dict(matplotlib.rcParams), scenario(blocks=2000)
    checked = swiptsim.validate(small)
    for plot, *arguments in [
        (swiptsim.plot_region, swiptsim.region(small, 3)),
        (swiptsim.plot_validation, checked),
        (swiptsim.plot_losses, checked),
        (swiptsim.plot_sweep, swiptsim.sweep(small, {"policy.scheme": "optimal,no-an"}, workers=1)),
        (swiptsim.plot_policy, result.policy, result.scenario),
        (swiptsim.plot_timeline, result),
        (swiptsim.plot_running_mean, result, "outage"),
        (swiptsim.plot_series, result, "battery_j"),
        (swiptsim.plot_distribution, result, "power_w"),
    ]:
        ax = Figure().subplots()
        assert plot(*arguments, ax=ax) is ax
        assert ax.has_data()
        assert ax.get_xlabel()
    assert dict(matplotlib.rcParams) == before


def test_the_overview_agrees_with_the_whole_log(result):
    overview = LogOverview(result, ["secrecy_rate_bps_hz"])
    values = result.blocks.secrecy_rate_bps_hz.to_numpy()
    times, (mean, low, high) = overview.running("secrecy_rate_bps_hz")
    assert mean == pytest.approx([values[: round(time * 1e3)].mean() for time in times])
    assert [mean[-1], low[-1], high[-1]] == pytest.approx(
        list(result.summary["realized"]["secrecy_rate_bps_hz"].values()), rel=0.01
    )
    edges, means = overview.series("secrecy_rate_bps_hz")
    assert np.diff(edges) @ means == pytest.approx(values.sum() * 1e-3)


def test_the_report_is_self_contained_and_keeps_text_as_text(tmp_path, result):
    swiptsim.write_report(result, tmp_path / "r.html", title="<script>alert(1)</script>")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}
    for heading in (
        "Link budget",
        "Running mean",
        "Battery",
        "Queue",
        "From 2 s to 5 s",
        "Distributions",
    ):
        assert heading in page


def test_a_report_needs_no_data_file_and_escapes_its_name(cli, tmp_path):
    (trace := tmp_path / "<b>$x^$.csv").write_text("h,g\n-40,-41\n-37,-45\n-42,-36\n")
    keys = "--set trace.ir=h --set trace.er=g --set trace.unit=dB --set trace.normalize=false"
    assert cli(f"run {keys} --set blocks=1 --out run --set", f"trace.file={trace.name}").status == 0
    trace.unlink()
    assert cli("report run").out.strip().endswith("report.html")
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    assert "&lt;b&gt;" in page
    assert "<b>" not in swiptsim.load_run("run").scenario._repr_html_()


@pytest.mark.parametrize(
    ("column", "words"), [("typo", "no column"), ("measured_ir_sinr", "only some")]
)
def test_a_column_that_cannot_be_plotted_is_refused(column, words):
    with pytest.raises(swiptsim.InputError, match=words):
        swiptsim.plot_series(run(blocks=20, waveform__every=2), column, Figure().subplots())


def test_objects_show_as_short_tables_in_readable_units(result):
    assert "er.distance" in result.scenario._repr_html_()
    assert result.table.loc["outage", "theory"] == result.summary["theory"]["outage"]
    small = scenario("figure2", blocks=2000)
    for shown in (swiptsim.solve(small), swiptsim.simulate(small), swiptsim.validate(small)):
        for text in (repr(shown), shown._repr_html_()):
            assert "7 µW" in text
            assert "2.837 %" in text
            assert not re.search(r"harvested_w|0\.00000|7e-06|\x1b", text)
        assert len(repr(shown).splitlines()) < 45


def test_many_stretches_do_not_flood_a_notebook():
    events = [{"at": f"{at} ms", "set": {"er.distance": f"{at} m"}} for at in range(1, 10)]
    page = run(blocks=20, events=events)._repr_html_()
    assert page.count("<table>") == 6
    assert "6 of 11 tables" in page


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "second", "words"),
    [
        ("battery", "Battery", ["1 µJ", "6 µW", "is ideal"]),
        ("traffic", "Queue", ["700 packets", "is real"]),
        ("several-ers", "Each energy receiver", ["3 energy receivers (ERs)"]),
        ("null-space", "The policy at the start", ["4 antennas", "needs no key"]),
        ("rare-outage", "The policy at the start", ["Nakagami", "rare channels"]),
    ],
)
def test_a_report_leads_with_its_results_and_explains_every_plot(tmp_path, source, second, words):
    swiptsim.write_report(run(source, blocks=200), tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    lead, _, _ = page.partition("<h2>")
    assert re.findall("<h2>(.*)</h2>", page)[:2] == ["Results", second]
    for phrase in [*words, "transmitter (Tx)", "information receiver (IR)", "noise (AN)"]:
        assert phrase in lead
    captions = re.findall("<figcaption>(.+)</figcaption>", page)
    assert len(set(captions)) == page.count("<img") > 5
    assert sum("averaged up to each time" in caption for caption in captions) == 1


def test_no_colour_fills_a_map_of_nearly_even_power():
    setup = scenario("demo")
    (image,) = swiptsim.plot_policy(swiptsim.solve(setup), setup, Figure().subplots()).images
    _, pixels = np.unique(image.norm(image.get_array().compressed()), return_counts=True)
    assert pixels.max() < pixels.sum() / 2


@pytest.mark.slow
def test_a_running_mean_is_not_flattened_by_its_first_blocks():
    result = run(blocks=100_000, code__margins=True)
    ax = swiptsim.plot_running_mean(result, "leaked", Figure().subplots())
    percent = 100 * result.summary["realized"]["leakage"]["mean"]
    assert percent < ax.get_ylim()[1] < 10 * percent


def test_no_value_in_a_map_looks_like_silence():
    setup = scenario("figure2")
    for show in ("power", "alpha"):
        ax = swiptsim.plot_policy(swiptsim.solve(setup), setup, Figure().subplots(), show=show)
        colours = ax.images[0].cmap(np.linspace(0, 1, 256))[:, :3]
        assert np.ptp(colours, axis=1).min() > 0.2 > np.ptp(ax.get_facecolor()[:3])


@pytest.mark.sampled
@pytest.mark.parametrize("changes", [1, 250])
def test_theory_is_drawn_only_where_it_holds(changes):
    events = [
        {"at": f"{100 + step} ms", "set": {"er.distance": f"{1 + step / 100} m"}}
        for step in range(changes)
    ]
    result = run("figure4", blocks=1000, events=events)
    for plot in (swiptsim.plot_series, swiptsim.plot_running_mean):
        lines = plot(result, "harvested_w", Figure().subplots()).get_lines()
        (first,) = [line for line in lines if line.get_label() == "Theory"]
        assert first.get_xdata()[-1] == pytest.approx(0.1)


@pytest.mark.slow
def test_a_report_of_a_learning_policy_needs_no_harvester_file(tmp_path):
    table = tmp_path / "harvester.csv"
    table.write_text("input_uW,output_uW\n0,0\n10,4\n100,50\n1000,400\n")
    keys = {"policy__scheme": "online", "harvester__model": "table", "harvester__file": str(table)}
    swiptsim.simulate(scenario(blocks=10, **keys), out=tmp_path / "run")
    table.unlink()
    swiptsim.write_report(swiptsim.load_run(tmp_path / "run"), tmp_path / "r.html")
    assert "Map of power" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_title_stands_clear_of_the_legend():
    figure = Figure(layout="constrained")
    table = swiptsim.region(scenario(), 2, ["optimal", "no-an"])
    ax = swiptsim.plot_region(table, figure.subplots())
    title = ax.set_title("My title")
    figure.draw_without_rendering()
    box = title.get_window_extent()
    assert ax.get_legend().get_window_extent().y1 <= box.y0 < box.y1 <= figure.bbox.y1
    pickle.dumps(figure)  # as users send figures between processes


@pytest.mark.sampled
@pytest.mark.filterwarnings("ignore:.*no effect")
@pytest.mark.parametrize(
    ("keys", "untrue"),
    [
        ({"harvester__model": lambda watts: 0.5 * watts}, "not linear"),
        ({"tx__antennas": 2, "tx__beams": "shared", "policy__scheme": "no-an"}, "the AN share"),
        ({"policy__scheme": "no-an", "er__key_trials": 4}, "tries keys"),
        ({"policy__knows_er": "nothing", "er__pilot_offset": "-3 dB"}, "misstates"),
        ({"ir__doppler": "5 Hz"}, "The channels drift"),
        ({}, "1 blocks"),
    ],
)
def test_the_introduction_claims_nothing_that_the_run_lacks(keys, untrue):
    assert untrue not in " ".join(introduction(run(blocks=1, **keys)))


@pytest.mark.parametrize("blocks", [1, 2, 30, 31])
def test_a_short_run_has_a_running_mean_to_look_at(blocks):
    short = run(blocks=blocks)
    line = swiptsim.plot_running_mean(short, "harvested_w", Figure().subplots()).lines[0]
    assert line.get_xdata()[[0, -1]] == pytest.approx([1e-3, blocks * 1e-3])
    assert blocks > 1 or line.get_marker() == "o"
