"""Which values of an answer's LDPATH records are files (DCS 5.9.3, 5.9.6, 5.9.7)."""

from fbc.oma.files import Document, SurfacePath, surface_paths
from fbc.shares.location import split

OTHER_PATHS = ("SDLPATH", "INSPATH", "WDFPATH", "DDFPATH")
MACHINABLE = ("SDF", "STF", "HMF", "XYZ", "STA", "OPT")
"""The types of surface file, which are also their extensions."""


def base_name(spelling: str) -> str:
    return (split(spelling) or ("",))[-1]


def extension_of(name: str) -> str:
    return name.rpartition(".")[2].upper()


def could_be_key(spelling: str) -> bool:
    """Whether it may be a key for the design system's server, and not the name of a file."""
    return extension_of(spelling) not in MACHINABLE


def is_file(answer: Document, path: SurfacePath, spelling: str, keys: bool) -> bool:
    """`keys` is SURFACEKEYS: the design system writes keys without marking them as the standard asks."""
    if (answer.text("SDFMODE") or "FILE").upper() not in ("FILE", "LMS"):
        return False
    if path.type == "LDX" or spelling in ("", "?"):
        return False
    if path.link is not None:
        return not (is_encrypted(answer, path) or could_be_key(spelling))
    return not (keys and could_be_key(spelling))


def file_paths(answer: Document, keys: bool = False) -> list[str]:
    """Each once."""
    spellings = (
        spelling
        for path in surface_paths(answer)
        for spelling in path.paths
        if is_file(answer, path, spelling, keys)
    )
    return list(dict.fromkeys(spellings))


def is_encrypted(answer: Document, path: SurfacePath) -> bool:
    """By the LDCRYPT that belongs to this path. Method 0 is no encryption (5.9.7.4)."""
    for record in answer.all("LDCRYPT"):
        linked = record.field_at(1) is not None
        if (record.integer_at(0) if linked else None) == path.link:
            return record.field_at(int(linked)) not in (None, "0")
    return False
