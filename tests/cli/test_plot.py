from xml.etree import ElementTree

from tests.support.process import fbc


def test_a_surface_is_printed_and_a_shape_is_saved(samples, tmp_path):
    assert "Left back surface" in "".join(
        ElementTree.fromstring(fbc("plot", samples / "oma/toric.sdf").stdout).itertext()
    )
    assert fbc("plot", samples / "oma/single-vision.fil", "-o", tmp_path / "a.svg").returncode == 0
    assert len(ElementTree.parse(tmp_path / "a.svg").findall(".//{*}polygon")) == 2


def test_the_job_is_never_overwritten(tmp_path):
    (tmp_path / "a.fil").write_text("REQ=FIL\nDIA=70\n")
    assert fbc("plot", tmp_path / "a.fil", "-o", tmp_path / "a.fil").returncode == 2
    assert (tmp_path / "a.fil").read_text() == "REQ=FIL\nDIA=70\n"


def test_a_file_without_a_shape_is_named(samples):
    done = fbc("plot", samples / "oma/toric.sdf", "--shape")
    assert (done.returncode, done.stdout) == (1, "")
    assert "toric.sdf: it holds no trace" in done.stderr
