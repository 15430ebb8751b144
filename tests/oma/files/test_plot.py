import re
from xml.etree import ElementTree

import numpy as np
import pytest

from fbc.errors import InputError
from fbc.oma.files import Document, Surface, read
from fbc.oma.files.plot import plot, shape_svg, surface_svg
from fbc.oma.files.reference_points import reference_points
from tests.support.oma_text import job


def elements(svg, name):
    return list(ElementTree.fromstring(svg).iter(f"{{http://www.w3.org/2000/svg}}{name}"))


def words(svg):
    return [each.text for each in elements(svg, "text")]


def test_both_shapes_with_their_holes_and_no_name(samples):
    svg = plot(read((samples / "oma/single-vision.fil").read_bytes()))
    assert len(elements(svg, "polygon")) == 2
    assert sum(each.get("stroke-linecap") == "round" for each in elements(svg, "path")) == 8
    assert {"Job SV1001", "sph -2.25, cyl -0.75 x 10", "prism point (OC)"} <= set(words(svg))
    assert not re.search("Example|Pat", svg)


def test_the_right_lens_is_on_the_left_with_its_nasal_hole_inward_and_up():
    svg = shape_svg(job("HBOX=50", "VBOX=30", "DBL=20", "DRILLE=R;C;20;10"))
    right, left = elements(svg, "g")
    centres = [float(re.search(r"\(([\d.]+)", each.get("transform"))[1]) for each in (right, left)]
    scale = (centres[1] - centres[0]) / 70
    (hole,) = (each for each in right if each.get("stroke-linecap"))
    start = [float(number) / scale for number in re.findall(r"-?[\d.]+", hole.get("d"))[:2]]
    assert (scale > 0, start) == (True, pytest.approx([20, -10], abs=0.02))


def test_text_stays_text():
    markup = "<script>&'\x01</script>"
    svg = shape_svg(job(f"JOB={markup}", "DIA=70"))
    assert (words(svg)[0], elements(svg, "script")) == ("Job <script>&'\\x01</script>", [])


def test_reference_points_follow_the_vectors_either_way():
    source = job("FCSGIN=3;2", "FCSGUP=4;4", "ERSGIN=0;0", "ERSGUP=4;4", "ERNRIN=2.5;2.5", "ERNRUP=-12;-12")
    assert reference_points(source, "R", 50, 30) == {
        "FC": (0, 0),
        "SG": (3, 4),
        "ER": (3, 0),
        "NR": (5.5, -12),
    }
    assert reference_points(source, "L", 50, 30)["NR"] == (-4.5, -12)
    assert reference_points(job("IPD=32;31", "DBL=18", "OCHT=20;19"), "L", 52, 36)["OC"] == (-4, 1)


def test_a_height_map_has_the_first_row_at_the_bottom():
    svg = surface_svg(Document.of("SDF", "1", [Surface("R", np.array([[0.0, 1], [1, 2]]), 10, 10)]))
    lowest, *_, highest = (each.get("d") for each in elements(svg, "path") if each.get("fill"))
    assert "M0 159h" in lowest
    assert re.match(r"M1[0-9][0-9] 0h", highest)
    assert words(svg).index("nasal") < words(svg).index("temporal")


@pytest.mark.parametrize("height", [0.0, np.nan])
def test_a_flat_or_unknown_surface_is_drawn(height):
    svg = plot(Document.of("SDF", "1", [Surface("L", np.full((2, 3), height), 20, 10)]))
    assert "20 x 10 mm, 3 x 2 points" in words(svg)


def test_nothing_to_draw_is_said():
    with pytest.raises(InputError, match=r"job\.oma: it holds no trace"):
        plot(job("SPH=1;1"))
