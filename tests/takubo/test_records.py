import math

import pytest

from fbc.errors import InputError
from fbc.oma.files import Document, Trace, check, compose, read
from fbc.service.config import load_config
from fbc.takubo import Signal, read_signals, write_signal
from fbc.takubo.records import remarks, with_job, with_trace
from fbc.takubo.shapes import Orientation
from tests.support.takubo_machine import both_eyes, ellipse, three_d

RADII = ellipse(52, 38)
EGG = [2500 + round(200 * math.sin(math.tau * n / 400 + 1) ** 3) for n in range(400)]
DCS = Orientation()


def traced(data, job=None, orientation=DCS):
    return read(compose(with_trace(job or Document.of("FIL", "4711"), read_signals(data)[0], orientation)))


def served(job, version=6, orientation=DCS):
    return with_job(Signal(8 if version == 6 else 6, 10, 4, version), job, orientation)


def job_of(records, radii=RADII):
    return read(f"REQ=FIL\r\nJOB=A1\r\n{records}\r\n".replace(" ", "\r\n").encode()).add(
        Trace("R", tuple(radii))
    )


def pair(job, label):
    return job.number(label, "R"), job.number(label, "L")


def test_both_eye_data_becomes_a_clean_job():
    job = traced(both_eyes(RADII, ellipse(50, 40), values={12: 1, 26: 3150, 28: 3200, 30: 5200, 32: 4900}))
    assert [(t.side, t.traced, len(t.sag.radii)) for t in job.traces] == [("R", "F", 400), ("L", "F", 400)]
    assert (pair(job, "HBOX"), pair(job, "VBOX"), job.number("DBL")) == ((52, 50), (38, 40), 18)
    assert (pair(job, "IPD"), pair(job, "OCHT")) == ((32, 31.5), (21, 19))
    assert job.number("CIRC", "R") == pytest.approx(142.23, abs=0.03)  # Ramanujan's formula
    assert not check(job)


def test_3d_data_becomes_a_job():
    job = traced(three_d(RADII, {3: 1, 9: 630, 10: 1, 13: 2250, 14: 2300}))
    assert [(t.side, t.traced) for t in job.traces] == [("R", "D")]
    assert (job.number("DBL"), pair(job, "IPD"), pair(job, "OCHT")) == (18, (31.5, 31.5), (22.5, 23))


def test_what_was_not_entered_or_is_not_defined_is_not_made_up():
    assert not any(label in traced(both_eyes(RADII)) for label in ("IPD", "OCHT", "SEGHT"))
    data = three_d([radius + 100 * (50 < n < 150) for n, radius in enumerate(EGG)], {6: 3, 10: 2})
    assert not any(label in traced(data) for label in ("DBL", "OCHT"))
    assert len(remarks(read_signals(data)[0], DCS)) == 3


def test_a_new_trace_replaces_the_tracers_measurements_but_not_the_prescriptions():
    first = traced(both_eyes(RADII, values={28: 6000}))
    assert pair(traced(both_eyes(EGG, values={28: 6200}), first), "IPD") == (31, 31)
    again = traced(three_d(ellipse(50, 40), {9: 620}), first.set("IPD", 33.0, 34.0).set("SPH", -1.0, -2.0))
    assert (pair(again, "IPD"), pair(again, "SPH"), again.number("DBL")) == ((33, 34), (-1, -2), 20)
    assert len(again.traces) == 1


@pytest.mark.parametrize("orientation", [DCS, Orientation(90, True, "L")])
def test_a_machine_gets_exactly_what_the_tracer_sent(orientation):
    odd = {8: 3, 10: 2, 20: 4444, 28: 6301, 30: 1800, 32: 1900, 36: 7, 40: 5123}
    for version, data in [(6, both_eyes(EGG, RADII, "4711", odd)), (3, three_d(EGG, {2: 4444, 20: 9}))]:
        assert write_signal(served(traced(data, orientation=orientation), version, orientation)) == data


def test_orientation():
    (trace,) = traced(three_d(EGG), orientation=Orientation(90, True, "L")).traces
    assert (trace.side, trace.radii[100], trace.radii[99], trace.radii[0]) == ("L", EGG[0], EGG[1], EGG[100])


def test_a_changed_job_is_served_with_its_own_values():
    job = traced(both_eyes(RADII, values={28: 6000})).set("IPD", 32.0, 31.0).set("OCHT", 21.0, 18.0)
    attached = served(job).attached
    expected = {"rom_version": 0x0102, "mode": 1, "half_pd": 1, "pd": 3200, "left_hpd": 3100, "fpd": 7000}
    expected |= {"right_height": 5200, "left_height": 4900, "right_width": 5200, "left_box_height": 3800}
    expected |= {"right_box_x": 5300, "right_box_y": 4800, "left_eye_point_x": 4600, "dbl": 1800}
    assert {name: attached[name] for name in expected} == expected
    words = list(served(job, 3).attached.values())
    assert words[3:6] + words[8:16] == [700, 520, 2, 630, 0, 0, 1, 5200, 4900, 3200, 3100]


def test_another_trace_drops_the_tracers_values():
    job = traced(both_eyes(RADII)).put(Trace("R", tuple(ellipse(48, 30))))
    assert (served(job).attached["rom_version"], served(job).attached["right_width"]) == (0, 4800)


def test_a_single_trace_is_resampled_and_mirrored():
    right, left = served(job_of("DBL=18", EGG[::2])).shapes
    assert max(abs(a - b) for a, b in zip(right.radii, EGG, strict=True)) <= 1
    assert (left.radii[200], left.radii[150], set(left.curve)) == (EGG[0], EGG[50], {0})


@pytest.mark.parametrize(
    ("records", "radii"),
    [("BSIZ=0.5;-1", (2525, 2450)), ("CSIZ=0.63", (2510, 2510)), ("CIRC=157.08;157.71", (2500, 2510))],
)
def test_sizing_is_applied(records, radii):
    assert [set(shape.radii) for shape in served(job_of(records, [2500] * 400)).shapes] == [
        {r} for r in radii
    ]


def test_the_curve_comes_from_fcrv_without_z():
    # On a sphere of 100 mm, 26 mm out lies 3.44 mm deep and 19 mm out 1.82 mm.
    curve = served(job_of("FCRV=5.3")).shapes[0].curve
    assert (curve[0], curve[100]) == (162, 0)


@pytest.mark.parametrize(
    ("job", "cause"),
    [
        (Document.of("FIL", "1"), "no trace"),
        (job_of("BSIZ=1 CSIZ=1"), "both given"),
        (job_of("BSIZ=-60"), "cannot be sized"),
        (job_of("FBFCIN=2;2"), "decentred"),
        (job_of("FCRV=30"), "too steep"),
        (job_of("IPD=wide"), "IPD"),
        (job_of("DBL=-3"), "dbl cannot be"),
    ],
)
def test_a_job_that_would_give_a_wrong_lens_is_refused(job, cause):
    with pytest.raises(InputError, match=cause):
        write_signal(served(job))


def test_real_traces_keep_their_size(field):
    job = read((field / "oma" / "frame-1000.oma").read_bytes())
    back = traced(write_signal(served(job)))
    for side in "RL":
        assert back.number("HBOX", side) == pytest.approx(job.trace(side).box().width, abs=0.03)
        assert back.number("CIRC", side) == pytest.approx(job.trace(side).circumference(), abs=0.15)


def test_3d_data_for_a_left_lens_alone_is_that_lens_turned_as_a_right_one():
    job = traced(both_eyes(RADII, EGG))
    assert list(served(job.set("DO", "R"), 3).shapes[0].radii) == list(RADII)
    assert list(served(job.set("DO", "L"), 3).shapes[0].radii) == [EGG[(200 - n) % 400] for n in range(400)]


@pytest.mark.parametrize(("given", "line"), [("19200", "19200 8N2 RTSCTS"), ("9600 8N1", "9600 8N1")])
def test_a_speed_alone_keeps_the_framing_and_the_flow_control(tmp_path, given, line):
    (tmp_path / "fbc.ini").write_text(f"[T]\nROLE=takubo\nPORT=COM3\nJOBPATH=jobs\nLINE={given}\n")
    assert str(load_config(tmp_path / "fbc.ini").settings["T"].line) == line
