"""One shape that serves both eyes: side B, and a job that is cut down to one side."""

import json

import pytest

from fbc.oma.files import RecordError, check, compose, from_json, read, reshaped, to_json
from fbc.oma.files.sizing import trace_for
from tests.support.oma_text import job, tolerances

EGG = (2600, 2300, 2000, 2200, 2400, 2100, 1900, 2250)
MIRRORED = (2400, 2200, 2000, 2300, 2600, 2250, 1900, 2100)
RADII = "R=" + ";".join(map(str, EGG))


@pytest.mark.parametrize("side", "Bb")
def test_side_b_is_turned_as_the_right_eye_and_written_so(side):
    both = job(f"TRCFMT=1;8;E;{side};P", RADII, "ZFMT=1;4;E;B;P", "Z=1;2;3;4")
    for each in (both, read(compose(both)), from_json(json.dumps(to_json(both)))):
        assert (each.trace("R").radii, each.trace("L").radii) == (EGG, MIRRORED)
        assert each.trace("L").sag.radii == (3, 2, 1, 4)
    assert tolerances(both) == ["side-for-both"] * 2
    assert not check(read(compose(both)))


@pytest.mark.parametrize("other", "RLB")
def test_side_b_beside_another_trace_is_not_guessed_at(other):
    unclear = job("TRCFMT=1;8;E;B;P", RADII, f"TRCFMT=1;8;E;{other};P", RADII)
    assert "error" in tolerances(unclear)
    for use in (compose, lambda each: each.traces):
        with pytest.raises(RecordError, match="side B is one shape for both eyes"):
            use(unclear)


def test_a_crib_belongs_to_one_lens():
    assert tolerances(job("CRIBFMT=1;8;E;B", RADII)) == ["error"]


def test_a_left_lens_cut_down_to_side_r_keeps_its_own_shape_and_size():
    left_only = job("DO=L", "CIRC=130;137", "TRCFMT=1;4;E;R;F", "R=9;9;9;9", "TRCFMT=1;8;E;L;F", RADII)
    turned = reshaped(left_only, sides=["R"])
    assert [(trace.side, trace.radii) for trace in turned.traces] == [("R", MIRRORED)]
    assert trace_for(turned, "L").radii == EGG


def test_unknown_sizing_leaves_the_sizing_that_circ_implies():
    sized = job("BSIZ=-999;-999", "CIRC=157.08;157.71", "TRCFMT=1;8;E;R;F", "R=" + ";".join(["2500"] * 8))
    assert set(trace_for(sized, "L").radii) == {2510}
