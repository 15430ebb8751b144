"""A first INI, with its folders."""

from importlib import resources
from pathlib import Path

from fbc.errors import SettingsError
from fbc.service.config import Config, load_config
from fbc.shares.location import LocalFolder


def write_starter(folder: Path) -> Path:
    ini = folder / "fbc.ini"
    if ini.exists():
        raise SettingsError(f"{ini} exists already", mend="Give another folder.")
    set_up(ini, resources.files("fbc.service").joinpath("starter.ini").read_text("utf-8"))
    return ini


def set_up(ini: Path, text: str) -> Config:
    """Write the INI, and make the folders that it names."""
    ini.parent.mkdir(parents=True, exist_ok=True)
    ini.write_text(text, "utf-8")
    config = load_config(ini)
    for settings in config.settings.values():
        for use in settings.folders():
            if isinstance(use.location, LocalFolder):
                use.location.path.mkdir(parents=True, exist_ok=True)
    return config
