"""Each eye gets its own shape, on the way into a job and on the way out."""

import pytest

from fbc.errors import SettingsError
from fbc.oma.files import read
from tests.support.lab_device import numbers, rows, start_host, stored, value, values

EGG = [2600, 2300, 2000, 2200, 2400, 2100, 1900, 2250]
MIRRORED = [2400, 2200, 2000, 2300, 2600, 2250, 1900, 2100]


def shape(side, radii):
    radii = [radii] * 8 if isinstance(radii, int) else radii
    return [f"TRCFMT=1;{len(radii)};E;{side};F", *rows("R", radii)]


OLD = ["DO=B", "HBOX=40;42", "VBOX=40;42", "IPD=30;31", *shape("R", 2000), *shape("L", 2100)]
WAYS = ["TRC", "UPL", "INS", "INF", "MNT", "CMD"]


def send(device, way, records, job="1"):
    if way in ("INF", "MNT"):
        device.send([f"REQ={way}", f"JOB={job}", "STATUS=0", *records])
    else:
        command = ["ACT=MERGE", "DEV=TRC"] if way == "CMD" else []
        assert device.upload(way, job, [*command, *records]) == 0


def job_in(rig, name="1"):
    return read((rig.folder / "jobs" / f"{name}.FIL").read_bytes())


def first_radii(job):
    return [job.trace(side).radii[0] for side in "RL"]


def pair(job, label):
    return [job.number(label, side) for side in "RL"]


def warning(rig):
    return (rig.health().last_error or (0, ""))[1]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("do", "RLBN")
def test_two_shapes_are_both_kept_whatever_do_says(rig, way, do):
    device = start_host(rig, jobs={"1": OLD})
    send(device, way, [f"DO={do}", "HBOX=50;54", *shape("R", 2500), *shape("L", 2700)])
    job = job_in(rig)
    assert (job.text("DO"), first_radii(job)) == ("B", [2500, 2700])
    assert (pair(job, "HBOX"), pair(job, "VBOX"), warning(rig)) == ([50, 54], [50, 54], "")


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("turned", "RL")
def test_one_shape_replaces_only_the_eye_that_do_names(rig, way, turned):
    send(start_host(rig, jobs={"1": OLD}), way, ["DO=L", *shape(turned, 2700)])
    job = job_in(rig)
    assert (job.text("DO"), first_radii(job), pair(job, "HBOX")) == ("B", [2000, 2700], [40, 54])


def test_with_two_shapes_do_still_guards_the_other_eye_s_order(rig):
    device = start_host(rig, jobs={"1": [*OLD, "DRILLE=R;C;1;1", "DRILLE=L;C;2;2"]})
    send(device, "UPL", ["DO=L", "IPD=0;33", "DRILLE=L;C;3;3", *shape("R", 2500), *shape("L", 2700)])
    assert pair(job_in(rig), "IPD") == [30, 33]
    assert values(stored(rig, "1.FIL"), "DRILLE") == ["R;C;1;1", "L;C;3;3"]


@pytest.mark.parametrize("way", ["TRC", "UPL", "INS", "CMD"])
@pytest.mark.parametrize("do", "RLN")
def test_a_tracer_s_do_is_not_the_order_s_in_a_job_that_it_makes(rig, way, do):
    device = start_host(rig)
    send(device, way, [f"DO={do}", *shape("R", 2500), *shape("L", 2700)])
    answer = device.ask("REQ=EDG JOB=1 TRCFMT=1;8;E;B")
    assert (value(answer, "DO"), numbers(answer, "R")) == ("B", [2500] * 8 + [2700] * 8)


@pytest.mark.parametrize("eyes", ["RL", "LR"])
def test_a_frame_traced_one_eye_at_a_time_has_both_shapes(rig, eyes):
    device = start_host(rig)
    for eye in eyes:
        size = {"R": 50, "L": 54}[eye]
        send(device, "TRC", [f"DO={eye}", f"HBOX={size}", *shape("R", 50 * size)])
    job = job_in(rig)
    assert (job.sides, first_radii(job), pair(job, "HBOX")) == (("R", "L"), [2500, 2700], [50, 54])


def test_a_library_trace_does_not_keep_its_tracer_s_do(rig):
    device = start_host(rig)
    device.ask("REQ=TRC LIB=A")
    assert device.status(["ANS=TRC", "LIB=A", "DO=R", *shape("R", EGG)]) == 0
    assert value(device.ask("REQ=EDG LIB=A TRCFMT=1;8;E;B"), "DO") == "B"


def test_an_order_keeps_its_do_when_it_comes_as_an_upload_and_when_it_is_traced(rig):
    device = start_host(rig)
    send(device, "UPL", ["DO=L", "SPH=;4"])
    send(device, "TRC", ["DO=B", *shape("R", EGG)])
    assert job_in(rig).sides == ("L",)


def test_do_may_stand_in_the_request(rig):
    device = start_host(rig, jobs={"1": OLD})
    device.ask("REQ=TRC JOB=1 DO=L TRCFMT=1;8;E;R")
    assert device.status(["ANS=TRC", "JOB=1", *shape("R", 2700)]) == 0
    assert (first_radii(job_in(rig)), warning(rig)) == ([2000, 2700], "")


def test_a_first_trace_of_one_eye_does_not_resize_the_other_by_the_order_s_circ(rig):
    device = start_host(rig, jobs={"1": "DO=B CIRC=160;160"})
    send(device, "TRC", ["DO=R", "CIRC=153", *shape("R", 2500)])
    assert pair(job_in(rig), "CIRC") == [153, 153]


def test_a_dimension_that_comes_for_one_eye_is_measured_for_the_other(rig):
    device = start_host(rig, jobs={"1": [*OLD, "CIRC3D=130;135"]})
    send(device, "TRC", ["HBOX=?;54.1", "CIRC3D=?;170", *shape("R", 2500), *shape("L", 2700)])
    assert (pair(job_in(rig), "HBOX"), pair(job_in(rig), "CIRC3D")) == ([50, 54.1], [None, 170])


def test_holes_that_come_for_both_eyes_replace_both_eyes_holes(rig):
    device = start_host(rig, jobs={"1": [*OLD, "DRILLE=R;C;1;1", "DRILLE=L;C;2;2"]})
    send(device, "TRC", ["DO=L", "DRILLE=R;C;3;3", "DRILLE=L;C;4;4", *shape("L", 2700)])
    assert values(stored(rig, "1.FIL"), "DRILLE") == ["R;C;3;3", "L;C;4;4"]


@pytest.mark.parametrize(
    ("records", "status"),
    [
        ([*shape("R", 2500), *shape("R", 2700)], 18),
        ([*shape("B", 2500), *shape("B", 2700)], 18),
        ([*shape("B", 2500), *shape("L", 2700)], 18),
        ([*shape("R", 2500), "TRCFMT=1;8;E;L;F"], 7),
        (["DO=L", "DRILLE=R;C;3;3", *shape("R", 2500)], 10),
    ],
)
def test_an_upload_that_leaves_an_eye_unclear_is_refused(rig, records, status):
    assert start_host(rig, jobs={"1": OLD}).upload("TRC", "1", records) == status
    assert stored(rig, "1.FIL")[2:] == OLD


@pytest.mark.parametrize(
    ("request_records", "records", "words"),
    [
        ("", ["DO=R", "INSSPH=;2.00"], "DO is R, so INSSPH of the other eye was not stored"),
        ("", ["DO=L", "CRIBFMT=1;4;E;R", "R=30;30;30;30"], "CRIBFMT of the other eye"),
        ("FTYP=1", ["DBL=18"], "FTYP stood in the request"),
        ("", ["DBL 18"], "line 3 of the packet is no record"),
        ("", ["DBL=17", "DBL=18"], "DBL came with different values"),
        ("", [*shape("R", 2500), "ZFMT=1;4;E;L;F", "Z=1;2;3;4"], "ZFMT is for an eye that has no trace"),
    ],
)
def test_what_an_upload_does_not_store_is_logged(rig, request_records, records, words):
    device = start_host(rig, jobs={"1": OLD})
    device.ask(f"REQ=UPL JOB=1 {request_records}")
    assert device.status(["ANS=UPL", "JOB=1", *records]) == 0
    assert words in warning(rig)


def test_a_report_that_cannot_be_merged_is_logged(rig):
    start_host(rig, jobs={"1": OLD}).send("REQ=INF JOB=1 STATUS=0 DBL=wide")
    assert "kept in reports/; it was not merged into the job: DBL" in warning(rig)


BOTH = [*shape("B", EGG), "ZFMT=1;4;E;B;F", "Z=10;20;30;40"]


@pytest.mark.parametrize("do", [[], ["DO=L"], ["DO=R"]])
@pytest.mark.parametrize("way", ["TRC", "CMD", "file"])
def test_side_b_is_one_shape_for_both_eyes(rig, way, do):
    device = start_host(rig, jobs={"1": BOTH if way == "file" else OLD})
    if way != "file":
        send(device, way, [*do, *BOTH])
    answer = device.ask("REQ=EDG JOB=1 TRCFMT=1;8;E;B ZFMT=1;4;E;B")
    assert values(answer, "TRCFMT") == ["1;8;E;R;F", "1;8;E;L;F"]
    assert (numbers(answer, "R"), numbers(answer, "Z")) == (EGG + MIRRORED, [10, 20, 30, 40, 30, 20, 10, 40])
    assert values(device.ask("REQ=DNL JOB=1"), "TRCFMT") == ["1;8;E;R;F"]


def test_a_stored_side_b_stays_the_right_eye_s_when_the_left_is_traced(rig):
    send(start_host(rig, jobs={"1": BOTH}), "TRC", ["DO=L", *shape("L", 2700)])
    assert [list(trace.radii) for trace in job_in(rig).traces] == [EGG, [2700] * 8]


@pytest.mark.parametrize("kind", ["EDG", "DRL", "FBK", "DNL"])
@pytest.mark.parametrize(("do", "asked", "radii"), [("L", "R", MIRRORED), ("R", "L", [2200] * 8)])
def test_a_job_for_one_lens_gives_that_lens_s_shape_for_either_side(rig, kind, do, asked, radii):
    device = start_host(rig, jobs={"1": [f"DO={do}", *shape("R", 2200), *shape("L", EGG)]})
    answer = device.ask(f"REQ={kind} JOB=1 TRCFMT=1;8;E;{asked}")
    assert (value(answer, "DO"), numbers(answer, "R"), warning(rig)) == (do, radii, "")


@pytest.mark.parametrize(
    ("request_type", "side", "do", "radius"),
    [
        ("EDG", "R", "R", 2200),
        ("DRL", "L", "L", 2500),
        ("DNL DEV=EDG", "R", "R", 2200),
        ("FBK", "R", "B", 2200),
    ],
)
def test_an_edger_that_takes_one_of_two_different_shapes_is_told_to_make_one_lens(
    rig, request_type, side, do, radius
):
    device = start_host(rig, jobs={"1": ["DO=B", *shape("R", 2200), *shape("L", 2500)]})
    answer = device.ask(f"REQ={request_type} JOB=1 TRCFMT=1;8;E;{side}")
    assert (value(answer, "DO"), numbers(answer, "R")) == (do, [radius] * 8)
    assert "the width is 44.00 mm on the right and 50.00 mm on the left" in warning(rig)


@pytest.mark.parametrize(
    "job",
    [
        [*shape("R", EGG), *shape("L", MIRRORED)],
        ["CIRC=157.08;160.22", *shape("R", [2500] * 400), *shape("L", [2550] * 400)],
    ],
)
def test_one_shape_serves_both_lenses_where_mirroring_and_circ_give_the_other(rig, job):
    answer = start_host(rig, jobs={"1": job}).ask("REQ=EDG JOB=1 TRCFMT=1;8;E;R")
    assert (value(answer, "DO"), warning(rig)) == ("B", "")


@pytest.mark.parametrize(
    "name", ["blank-request.brs", "duplicate-records.lds", "frame-drilled.oma", "no-req.oma"]
)
def test_real_frames_go_through_an_upload_and_on_to_an_edger_that_takes_one_shape(rig, field, name):
    source = read((field / "oma" / name).read_bytes())
    device = start_host(rig, jobs={"1": OLD})
    traces = [line for trace in source.traces for line in shape(trace.side, trace.radii)]
    send(device, "TRC", ["DO=L", *traces])
    assert [trace.radii for trace in job_in(rig).traces] == [trace.radii for trace in source.traces]
    assert value(device.ask("REQ=EDG JOB=1 TRCFMT=1;400;E;R"), "DO") == "B"


def test_traceformat_serves_the_devices_that_propose_none(rig):
    device = start_host(rig, "TRACEFORMAT=1;4;E;B", {"1": shape("R", EGG), "2": "DBL=18"})
    listing = device.request_id("DEV=EDG DEF=A D=DBL ENDDEF=A")
    for request in ("EDG", "EDG TRCFMT=0", "FBK", "DNL", listing, device.request_id("DEV=EDG")):
        assert numbers(device.ask(f"REQ={request} JOB=1"), "R") == EGG[::2] + MIRRORED[::2]
    assert numbers(device.ask("REQ=EDG JOB=1 TRCFMT=1;8;E;R"), "R") == EGG
    assert values(device.ask("REQ=EDG JOB=2"), "TRCFMT") == ["0"]
    assert values(device.ask("REQ=GEN JOB=1"), "TRCFMT") == []
    assert warning(rig) == ""


def test_an_edger_that_gets_no_trace_is_a_warning_that_names_the_setting(rig):
    assert values(start_host(rig, jobs={"1": shape("R", EGG)}).ask("REQ=EDG JOB=1"), "TRCFMT") == []
    assert "TRACEFORMAT" in warning(rig)


@pytest.mark.parametrize("given", ["6;400;E;R", "1;2;E;R", "1;400;X;R", "1;400;E;X", "400", "0"])
def test_a_wrong_traceformat_is_refused_with_an_example(rig, given):
    with pytest.raises(SettingsError, match="1;400;E;B"):
        start_host(rig, f"TRACEFORMAT={given}")


@pytest.mark.parametrize(("name", "asked"), [("004711", "4711"), ("4711", "0004711"), ("04711", "004711")])
def test_ignorezeros_finds_the_job_in_every_session(rig, name, asked):
    device = start_host(rig, "IGNOREZEROS=yes", {name: "DBL=18", "14711": "DBL=1", "47110": "DBL=2"})
    answer = device.ask(f"REQ=EDG JOB={asked}")
    assert (value(answer, "JOB"), value(answer, "DBL")) == (asked, "18")
    for way in ("TRC", "INF"):
        send(device, way, [f"_{way}=1"], asked)
    assert {f"JOB={name}", "_TRC=1", "_INF=1"} <= set(stored(rig, f"{name}.FIL"))
    assert device.upload("CMD", asked, "ACT=NEW DO=B") == 0
    assert stored(rig, f"{name}.FIL") == ["REQ=FIL", f"JOB={name}", "DO=B"]
    assert device.upload("CMD", asked, "ACT=DELETE") == 0
    assert sorted(path.stem for path in (rig.folder / "jobs").iterdir()) == ["14711", "47110"]


def test_zeros_count_unless_the_setting_says_otherwise(rig):
    assert start_host(rig, jobs={"004711": "DBL=18"}).status("REQ=EDG JOB=4711") == 1


def test_ignorezeros_finds_a_job_whose_file_is_named_without_them(rig):
    device = start_host(rig, "IGNOREZEROS=yes")
    (rig.folder / "jobs/4711.fil").write_bytes(b"REQ=FIL\r\nJOB=004711\r\nDBL=18\r\n")
    assert value(device.ask("REQ=EDG JOB=004711"), "DBL") == "18"


@pytest.mark.parametrize("asked", ["4711", "04711", "004711"])
def test_a_number_that_fits_two_jobs_touches_neither(rig, asked):
    device = start_host(rig, "IGNOREZEROS=yes", {"4711": "DBL=18", "04711": "DBL=19"})
    status = value(device.ask(f"REQ=EDG JOB={asked}"), "STATUS")
    assert status == f"6;the number {asked} fits the jobs 04711 and 4711"
    assert device.status(f"REQ=TRC JOB={asked}") == 6
    assert [device.upload("CMD", asked, act) for act in ("ACT=DELETE", "ACT=NEW DO=B")] == [6, 6]
    device.send(f"REQ=INF JOB={asked} STATUS=0")
    assert (stored(rig, "4711.FIL")[2:], stored(rig, "04711.FIL")[2:]) == (["DBL=18"], ["DBL=19"])


def test_single_values_of_a_left_lens_stay_the_left_lens_s(rig):
    device = start_host(rig, jobs={"1": "DO=L SPH=4.00;", "2": OLD})
    send(device, "TRC", ["HBOX=50;50", *shape("R", 2500)])
    assert pair(job_in(rig), "SPH") == [None, 4]
    send(device, "INS", ["DO=L", "INSSPH=4.02;"], "2")
    assert (pair(job_in(rig, "2"), "INSSPH"), warning(rig)) == ([None, 4.02], "")


def test_a_second_job_under_a_name_with_a_digest_counts_too(rig):
    device = start_host(rig, "IGNOREZEROS=yes")
    (rig.folder / "jobs/4711.FIL").write_bytes(b"REQ=FIL\r\nJOB=004711\r\nDBL=18\r\n")
    (rig.folder / "jobs/4711~3f09c2d1.FIL").write_bytes(b"REQ=FIL\r\nJOB=4711\r\nDBL=19\r\n")
    assert device.status("REQ=EDG JOB=4711") == 6


def test_a_tracer_that_has_initialized_need_not_name_itself_in_a_merge(rig):
    device = start_host(rig, jobs={"1": OLD})
    device.initialize("DEV=TRC")
    assert device.upload("CMD", "1", ["ACT=MERGE", "DO=L", *shape("L", 2700)]) == 0
    assert (job_in(rig).text("DO"), first_radii(job_in(rig))) == ("B", [2000, 2700])
