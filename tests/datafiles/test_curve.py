import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from swiptsim.errors import InputError, SwiptsimWarning
from swiptsim.scenario.measured.curve import read_curve
from swiptsim.scenario.tables.sections import HarvesterSettings

pytestmark = pytest.mark.filterwarnings("error::swiptsim.errors.SwiptsimWarning")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read(text, encoding="utf-8", **keys):
        path = tmp_path_factory.getbasetemp() / "curve.csv"
        path.write_text(text, encoding)
        return read_curve(HarvesterSettings(model="table", file=path, **keys))

    return read


@pytest.mark.parametrize(
    "text",
    [
        "input_dbm,output_uw\n-10,20\n0,500",
        "Pin (dBm),Output [µW]\n0,500\n-10,20\n0,500",
        "PIN (DBM);OUTPUT (ΜW)\n−10;20,0\n0;500",
        "Pin (dBm) Pout (mW)\n-10 0.02\n0 0.5",
        "inputDbm,outputMicrowatts\n-10,20\n0,500",
        "P_in/mW,P_out / µ W\n0.1,20\n1,500",
        "RF power in dBW,DC power in W,Vout (V)\n-40,2e-5,1\n-30,5e-4,2",
        "Input,Output\nmW,uW\n0.1,20\n1,500",
        "efficiency %,input mW\n20,0.1\n50,1",
        "Input (uW),RF-DC efficiency\n100,0.2\n1000,0.5",
        "Input (mW),η\n0.1,20%\n1,50 %",
    ],
)
def test_forms_give_the_same_curve(read, text):
    curve = read(text)
    assert_allclose([curve.input_w, curve.output_w], [[1e-4, 1e-3], [2e-5, 5e-4]])
    assert list(curve.checksums) == ["curve.csv"]


def test_micro_in_a_windows_code_page(read):
    assert_allclose(read("Pin (mW),Pout (µW)\n1,2\n2,3", "cp1252").output_w, [2e-6, 3e-6])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1.5,0.5\n2,1", "no header"),
        ("input,output\n1,0.5\n2,1", "names with units"),
        ("input (W),output (?W)\n1,0.5\n2,1", "names with units"),
        ("input (mW/cm2),output (mW)\n1,0.5\n2,1", "names with units"),
        ("input (MW),output (mW)\n1,0.5\n2,1", "ambiguous"),
        ("input (W),output (1e-3 W)\n1,0.5\n2,1", "ambiguous"),
        ("in_w,out_w,out_mw\n1,0.5,500\n2,1,1000", "could each be the output"),
        ("in_w,out_w\n1,0.5\n2,3", "line 3.*more power"),
        ("in_w,out_w\n1,-0.5\n2,1", "line 2.*negative"),
        ("in_w,out_w\n1,\n2,1", "line 2.*gap"),
        ("in_w,out_w\n1,0.5\n2,1\n1,0.6", "line 4.*repeats"),
        ("in_w,out_w\n1,0.5\n1,0.5", "at least 2"),
        ("in_w,out_w\n1,0\n2,0", "zero"),
        ("in_w,efficiency\n1,20\n2,50", "line 2.*percent"),
        ("in_w,efficiency %\n1,20\n2,150", "line 3.*more power"),
    ],
)
def test_bad_curves_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_fractions_under_a_percent_header_are_pointed_out(read):
    with pytest.warns(SwiptsimWarning, match="never exceeds 1%"):
        read("in_w,efficiency %\n1,0.2\n2,0.5")


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.permutations(range(1, 7)))
def test_row_order_does_not_matter(read, inputs):
    curve = read("in_w,out_w\n" + "".join(f"{x},{x / 2}\n" for x in inputs))
    assert curve.input_w.tolist() == (2 * curve.output_w).tolist() == [1, 2, 3, 4, 5, 6]


BY_NUMBER = {"input_column": 1, "input_unit": "dbm", "output_column": 2, "output_unit": "%"}


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("-10, 20\n0, 50\n", BY_NUMBER),
        ("a,,b,\nX,Y,X,Y\n-10,20,-9,1\n0,50,-8,2\n,,-7,3\n", BY_NUMBER),
        ("input,output\n0.1,20\n1,500\n", {"input_unit": "mW", "output_unit": "µW"}),
        ("Pin (dBm),eff\n-10,20\n0,50\n", {"output_unit": "%"}),
        ("Pin (dBm),-10,0\nEfficiency (%),20,50\n", {"input_axis": "across"}),
        ("f,v,in_mw,eff\n1,1,.1,.2\n1,1,1,.5\n1,2,1,.6\n2,1,1,.7\n", {"where": {"f": 1, "v": 1}}),
    ],
)
def test_keys_say_what_the_header_does_not(read, text, keys):
    curve = read(text, **keys)
    assert_allclose([curve.input_w, curve.output_w], [[1e-4, 1e-3], [2e-5, 5e-4]])


def test_a_column_of_power_shows_that_a_small_efficiency_is_in_percent(read):
    with pytest.warns(SwiptsimWarning, match="never exceeds"):
        curve = read("level_dbm,efficiency,pwr_nw\n-10,0.2,200\n0,0.5,5000\n")
    assert_allclose(curve.output_w, [2e-7, 5e-6])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("in_w,eff\n1,.1\n2,.5\n3,.2\n4,.6\n5,.3\n", {}, "zigzags.*where"),
        ("in_w,out_mw\n1,.1\n2,.5\n", {"output_unit": "W"}, "against its name.*output_unit"),
        ("in_w,eff\n1,.12\n2,.25\n3,.35\n4,.0", {}, "cut short.*kept"),
    ],
)
def test_signs_of_another_reading(read, text, keys, message):
    with pytest.warns(SwiptsimWarning, match=message):
        read(text, **keys)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Pin,Vout,Load,Eff,T\ndBm,V,kΩ,%,degC\n-10,1,5,20,25\n0,2,5,50,25\n", {}),
        ("Pin,868,915\ndBm,%,%\n-10,1,20\n0,2,50\n", {"output_column": 915}),
        ("Pin (dBm),868,915\n-10,1,20\n0,2,50\n", {"output_column": 915, "output_unit": "%"}),
        (
            "868,,915,\nX,Y,X,Y\n-9,1,-10,20\n-8,2,0,50\n-7,3,,\n",
            BY_NUMBER | {"input_column": "915 X", "output_column": "915 Y"},
        ),
    ],
)
def test_headers_of_wide_tables(read, text, keys):
    curve = read(text, **keys)
    assert_allclose([curve.input_w, curve.output_w], [[1e-4, 1e-3], [2e-5, 5e-4]])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("in_dbm,a,b\n-10,20,1\n-5,,2\n0,50,3\n", BY_NUMBER, "line 3.*no value in column a"),
        ("in_dbm,eff %\n-10,20\n-10,20\n0,50\nSource: Fig. 3, Li, 2020\n", {}, "left out"),
        ("in_dbm,Vout (V)\n-10,20\n0,50\n", BY_NUMBER, "named as a voltage"),
        ("in (mW/cm2),eff\n.1,.2\n1,.5\n", {"input_column": 1, "input_unit": "mW"}, "per area"),
        ("a,,b,\nX,Y,X,Y\n-10,1,-9,20\n0,2,1,50\n", BY_NUMBER | {"output_column": 4}, "to b X"),
    ],
)
def test_doubtful_tables_load_with_a_warning(read, text, keys, message):
    with pytest.warns(SwiptsimWarning, match=message):
        curve = read(text, **keys)
    assert_allclose([curve.input_w, curve.output_w], [[1e-4, 1e-3], [2e-5, 5e-4]])


def test_a_voltage_is_never_taken_for_the_output(read):
    with pytest.raises(InputError, match="V²/R"):
        read("Pin (dBm),Output voltage (V)\n-10,0.5\n0,2\n", output_unit="uW")


SPREADS = ["Eff std (%)", "effStd", "Pout error (uW)", "σ_η (%)", "Efficiency +/- (%)", "PCE SD"]


@pytest.mark.parametrize("spread", SPREADS)
def test_a_lone_spread_is_not_the_output(read, spread):
    with pytest.raises(InputError, match=r"named as a spread.*output_column"):
        read(f"Pin (dBm),{spread}\n-10,0.5\n0,0.7\n")


@pytest.mark.parametrize("spread", SPREADS)
def test_a_spread_beside_the_output_is_passed_over(read, spread):
    curve = read(f"Pin (dBm),{spread},Eff (%)\n-10,0.5,20\n0,0.7,50\n")
    assert_allclose(curve.output_w, [2e-5, 5e-4])


@pytest.mark.parametrize("noise", [0, 0.002])
def test_a_fine_curve_is_thinned_within_the_stated_error(read, noise):
    inputs = np.geomspace(1e-6, 1e-2, 5000)
    ripple = np.random.default_rng(1).normal(1, noise, len(inputs))
    outputs = 0.6 * inputs * ripple * (inputs + 1e-5) / (inputs + 1e-3)
    rows = "".join(f"{x},{y}\n" for x, y in zip(inputs, outputs, strict=True))
    with pytest.warns(SwiptsimWarning, match="thinned") as caught:
        curve = read("in_w,out_w\n" + rows)
    stated_percent = float(re.search(r"within (\S+) %", str(caught[0].message))[1])
    errors = np.interp(inputs, curve.input_w, curve.output_w) / outputs - 1
    assert 100 * abs(errors).max() == pytest.approx(stated_percent, rel=0.05)
    assert len(curve.input_w) <= 1000
