"""The attached values of a data signal (section 7), in their order. Lengths are in 1/100 mm unless noted."""

import struct
from collections.abc import Mapping

from fbc.errors import InputError

_WORD, _BYTE = "H", "B"

CENTRE = 5000
"""Stands for no offset, in the values that can lie on either side of a centre."""


class Layout:
    def __init__(self, **codes: str) -> None:
        self.names = tuple(codes)
        self._codes = codes
        self._struct = struct.Struct("<" + "".join(codes.values()))

    def unpack(self, data: bytes) -> dict[str, int]:
        return dict(zip(self.names, self._struct.unpack(data), strict=True))

    def pack(self, values: Mapping[str, int]) -> bytes:
        for name, value in values.items():
            if name not in self._codes:
                raise InputError(f"this version has no attached value {name!r}")
            if not 0 <= value < 256 ** struct.calcsize(self._codes[name]):
                raise InputError(f"the attached value {name} cannot be {value}")
        return self._struct.pack(*(values.get(name, 0) for name in self.names))


def _unnamed(code: str, *numbers: int) -> dict[str, str]:
    return {f"unnamed_{number}": code for number in numbers}


# 7 (2). Unnamed values bear their word's number.
THREE_D = Layout(
    rom_version=_WORD,
    diameter=_WORD,
    lens_traced=_WORD,  # 0 frame, 1 lens
    centre_distance=_WORD,  # 1/10 mm: FPD, PD or DTM, by the mode
    height=_WORD,  # 1/10 mm; 500 is the centre for VC
    mode=_WORD,  # 0 PD, 1 FPD, 2 BOX, 3 DTM, 4 OPT in DTM mode
    machine_1=_WORD,
    machine_2=_WORD,
    manual_pd=_WORD,  # 1/10 mm
    height_type=_WORD,  # 0 VC, 1 VB, 2 VO
    dtm_fpd=_WORD,  # 1/10 mm
    half_pd=_WORD,  # 0 PD, 1 HPD
    right_height=_WORD,
    left_height=_WORD,
    right_hpd=_WORD,
    left_hpd=_WORD,
    **_unnamed(_WORD, 17, 18, 19, 20),
)

# 7 (3), up to the bar code. Unnamed values bear the number of their last byte.
BOTH_EYES = Layout(
    rom_version=_WORD,
    machine_1=_WORD,
    machine_2=_WORD,
    data_version=_BYTE,
    mode=_BYTE,  # 0 PD, 1 BOX, 2 OPT in DTM mode, 3 DTM
    lens_traced=_BYTE,
    height_type=_BYTE,
    lens_type=_BYTE,  # 0 mono-focal, 1 multi-focal, 2 cylinder segment
    half_pd=_BYTE,
    **_unnamed(_BYTE, 13, 14, 15, 16, 17, 18),
    right_diameter=_WORD,
    left_diameter=_WORD,
    fpd=_WORD,
    left_hpd=_WORD,
    pd=_WORD,  # the right HPD if half_pd is 1
    right_height=_WORD,
    left_height=_WORD,
    **_unnamed(_WORD, 34, 36, 38),
    right_box_x=_WORD,  # from the optical centre to the box centre; inward is less, upward more
    right_box_y=_WORD,
    left_box_x=_WORD,
    left_box_y=_WORD,
    right_eye_point_x=_WORD,  # from the box centre to the eye point, likewise
    right_eye_point_y=_WORD,
    left_eye_point_x=_WORD,
    left_eye_point_y=_WORD,
    **_unnamed(_WORD, 56),
    right_width=_WORD,
    right_box_height=_WORD,
    right_minimum_diameter=_WORD,
    left_width=_WORD,
    left_box_height=_WORD,
    left_minimum_diameter=_WORD,
    dbl=_WORD,
    spare_1=_BYTE,
    spare_2=_BYTE,
)
