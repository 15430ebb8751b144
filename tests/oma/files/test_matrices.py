import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from fbc.oma.files import Deviation, Document, RecordError, Slopes, Surface, compose, read
from tests.support.oma_text import document, saved, tolerances

HEAD = "REQ=SDF", "JOB=1"
SLOPED = (
    *("SURFMT=1;R;B;3;2;4.00;1.00;1", "ZZ=1.0;2.0;3.0", "ZZ=4.0;-5.5;?"),
    *(
        "DZY=0.100;0.200;0.300;0.400;0.500;0.600",
        "DZX=1.000;2.000;3.000;4.000",
        "DZXY=0.001;0.002;0.003;0.004",
    ),
)


def test_a_surface_runs_from_the_bottom_left():
    surface = document(*HEAD, *SLOPED).surface("R")
    np.testing.assert_array_equal(surface.values, [[1, 2, 3], [4, -5.5, np.nan]])
    assert (surface.x().tolist(), surface.y().tolist()) == ([-2, 0, 2], [-0.5, 0.5])
    assert (surface.slopes.dzy[1].tolist(), surface.slopes.dzx[1].tolist()) == ([0.4, 0.5, 0.6], [3, 4])
    assert compose(Document.of("SDF", "1", surface.entries(1))) == saved(*HEAD, *SLOPED)


@pytest.mark.parametrize(
    "rows", [("ZZ= 1,5; +2e0;", "", "ZZ=-.5 ;?"), ("ZZ=1,5;2", "ZZ=-0,5;?"), ("zz = 1.5;2", "ZZ=-0.5; ?")]
)
def test_rows_as_people_write_them(rows):
    source = document(*HEAD, "SURFMT=1;L;F;2;2;1,0;1", *rows)
    for each in (source, read(compose(source))):
        np.testing.assert_array_equal(each.surface("L", "F").values, [[1.5, 2], [-0.5, np.nan]])
    assert not set(compose(source)) & set(b", ")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (["ZZ=1;2"], "3:1: SURFMT: 2 rows are declared, but 1 ZZ"),
        (["ZZ=1;2", "ZZ=", "ZZ=1;2"], "but 3 ZZ"),
        (["ZZ=1;2;3", "ZZ=4"], "4:1: ZZ: it holds 3 values"),
        (["ZZ=1;2", "ZZ=;4"], "5:1: ZZ: value 1, '', is not a number"),
        (["ZZ=1;2", "ZZ=nan;4"], "'nan', is not a number"),
        (["ZZ=1;2", "ZZ=1e999;4"], "is not a number"),
        (["ZZ=1;2", "ZZ=3;4"], "DZY is missing"),
        (["ZZ=1;2", "ZZ=3;4", "DZY=1;2;3"], "holds 3 values, where its header calls for 4"),
    ],
)
def test_a_damaged_surface_is_named(rows, words):
    with pytest.raises(RecordError, match=words):
        _ = document(*HEAD, "SURFMT=1;R;B;2;2;1;1;1", *rows).surfaces


def test_a_declared_size_allocates_nothing():
    assert tolerances(document(*HEAD, "SURFMT=1;R;B;999999999;999999999;1;1", "ZZ=1;2")) == ["error"]


def test_passes_and_coarse_surfaces_are_not_the_final_one():
    rows = "ZZ=0.0;0.0", "ZZ=0.0;0.0"
    headers = (
        "SURFMT=1;R;B;2;2;1.00;1.00;0;0;2",
        "PASSFMT=1;R;B;2;2;2.00;2.00;0;0;1",
        "SURFMT=1;R;B;2;2;3.00;3.00;0;1",
    )
    lines = [line for header in headers for line in (header, *rows)]
    source = document(*HEAD, *lines)
    assert [(s.passes, s.pass_number, s.low_resolution) for s in source.surfaces] == [
        (2, None, False),
        (1, 1, False),
        (1, None, True),
    ]
    assert (source.surface("R").width, source.surface("L")) == (1, None)
    assert compose(
        Document.of("SDF", "1", [item for s in source.surfaces for item in s.entries(1)])
    ) == saved(*HEAD, *lines)


@given(
    arrays(float, (3, 4), elements=st.integers(-(10**11), 10**11).map(lambda n: n / 10**6) | st.just(np.nan))
)
def test_heights_are_written_as_plain_formatting_writes_them(values):
    composed = compose(Document.of("SDF", "1", [Surface("R", values, 3, 2)]))
    plain = ["ZZ=" + ";".join(f"{value:.6f}".replace("nan", "?") for value in row) for row in values]
    assert composed.decode().split()[3:] == plain
    np.testing.assert_array_equal(read(composed).surfaces[0].values, values)


def test_what_cannot_be_a_surface_is_not_written():
    flat = np.zeros((2, 2))
    with pytest.raises(RecordError, match="ZZ takes values below"):
        Surface("R", flat + np.inf, 1, 1).entries()
    with pytest.raises(RecordError, match="DZXY needs 4"):
        Surface("R", flat, 1, 1, slopes=Slopes(flat, flat, flat[0])).entries()


def test_power_maps_and_weights_give_the_height_first():
    lines = (
        "PMFMT=1;R;T;D;M;2;2;80.00;60.00;;;1",
        "PP=?;1.5",
        "PP=2.0;2.5",
        "WMFMT=1;L;3;2;2;8.00;6.00",
        "WW=0.0;1.0",
        "WW=?;0.5",
    )
    (power,), (weights,) = document(*lines).power_maps, document(*lines).weights
    assert (power.height, power.width, power.origin, power.design_positioned) == (80, 60, "M", True)
    assert (weights.height, weights.width, weights.index, weights.values[1, 1]) == (8, 6, 3, 0.5)
    assert compose(Document.of(None, None, [*power.entries(1), *weights.entries(1)])) == saved(*lines)
    with pytest.raises(RecordError, match="from 0 to 1"):
        _ = document("WMFMT=1;L;0;2;2;8;6", "WW=0;2", "WW=0;0").weights


def test_deviations():
    lines = "DDFMT=1;R;2;1", "DD=0;T;Far;1;0.03;0.12", "DD=1;B;Near;0;0.20;0.15;0"
    (deviations,) = document(*lines).deviations
    assert deviations.values == (
        Deviation(0, "T", "Far", 1, 0.03, 0.12),
        Deviation(1, "B", "Near", 0, 0.2, 0.15, False),
    )
    assert compose(Document.of(None, None, [deviations])) == saved(*lines)
    with pytest.raises(RecordError, match="2 deviations are declared, but 1"):
        _ = document(*lines[:2]).deviations
