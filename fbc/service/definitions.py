"""The files that make fbc a service of systemd, or of Windows through WinSW."""

import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

from fbc.errors import SettingsError
from fbc.euromap63.ftp.settings import FtpSettings
from fbc.service.config import Config
from fbc.shares.location import LocalFolder

_DESCRIPTION = "fbc: EUROMAP 63 and OMA file exchange"
_STOP_SECONDS = 45


def _arguments(config: Config, role: str | None) -> list[str]:
    return ["-m", "fbc", "run", str(config.path), *(["--role", role] if role else [])]


def _checked(name: str, what: str, pattern: str) -> str:
    if not re.fullmatch(pattern, name):
        raise SettingsError(f'"{name}" cannot be the name of {what}', mend="Use letters, digits and hyphens.")
    return name


def _quoted(word: str | Path) -> str:
    """systemd.syntax(7), with `%` kept from being a specifier."""
    escaped = str(word).replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n").replace("%", "%%")
    return f'"{escaped}"'


def _capabilities(config: Config) -> str:
    """None, unless FTP is served on a port that Linux reserves."""
    for settings in config.settings.values():
        if isinstance(settings, FtpSettings) and settings.ftp and 0 < settings.ftp.port < 1024:
            return "CapabilityBoundingSet=CAP_NET_BIND_SERVICE\nAmbientCapabilities=CAP_NET_BIND_SERVICE"
    return "CapabilityBoundingSet="


def systemd_unit(config: Config, *, name: str, user: str | None, role: str | None) -> str:
    name = _checked(name, "a service", r"\w[\w.-]*")
    user = _checked(user or "fbc", "an account", r"[A-Za-z_][\w.-]*")
    command = " ".join(_quoted(word.replace("$", "$$")) for word in _arguments(config, role))
    folders = [use.location for settings in config.settings.values() for use in settings.folders()]
    local = [folder.path for folder in folders if isinstance(folder, LocalFolder) and not folder.relative]
    mounts = " ".join(map(_quoted, dict.fromkeys([config.path.parent, config.service.state_path])))
    note = "".join(f"#   {_quoted(path)}\n" for path in dict.fromkeys([config.path.parent, *local]))
    return f"""\
# Save as /etc/systemd/system/{name}.service, then:
#   useradd --system {user}
#   systemctl enable --now {name}
# Passwords for PASSWORD_ENV go into /etc/default/{name}, as NAME=value.
# {user} must be able to run the Python below, and to write in:
{note}
[Unit]
Description={_DESCRIPTION}
Wants=network-online.target
After=network-online.target remote-fs.target
RequiresMountsFor={mounts}
StartLimitIntervalSec=0

[Service]
Type=notify
ExecStart={_quoted(sys.executable)} {command}
ExecReload=/bin/kill -HUP $MAINPID
EnvironmentFile=-/etc/default/{name}
User={user}
# For serial ports:
# SupplementaryGroups=dialout
UMask=0002
Restart=always
RestartSec=5
WatchdogSec=120
KillMode=mixed
TimeoutStopSec={_STOP_SECONDS}
LimitNOFILE=16384
NoNewPrivileges=yes
{_capabilities(config)}
ProtectSystem=full
ProtectControlGroups=yes
ProtectKernelModules=yes
ProtectKernelTunables=yes
RestrictSUIDSGID=yes

[Install]
WantedBy=multi-user.target
"""


def winsw_definition(config: Config, *, name: str, user: str | None, role: str | None) -> str:
    """For WinSW 2.12, which stops a service with Ctrl-C."""
    name = _checked(name, "a service", r"\w[\w.-]*")
    service = ElementTree.Element("service")
    note = f" Save as {name}.xml beside WinSW, renamed to {name}.exe. Then run: {name}.exe install "
    service.append(ElementTree.Comment(note.replace("--", "- -")))
    texts = {
        "id": name,
        "name": name,
        "description": _DESCRIPTION,
        "executable": sys.executable,
        "arguments": subprocess.list2cmdline(_arguments(config, role)),
        "workingdirectory": str(config.path.parent),
        "startmode": "Automatic",
        "delayedAutoStart": "true",
        "stoptimeout": f"{_STOP_SECONDS} sec",
        "stopparentprocessfirst": "true",
    }
    for tag, text in texts.items():
        ElementTree.SubElement(service, tag).text = text
    ElementTree.SubElement(service, "onfailure", action="restart", delay="5 sec")
    ElementTree.SubElement(service, "log", mode="roll-by-size")
    domain, _, account_name = (user or r"NT AUTHORITY\NetworkService").rpartition("\\")
    account = ElementTree.SubElement(service, "serviceaccount")
    ElementTree.SubElement(account, "domain").text = domain or "."
    ElementTree.SubElement(account, "user").text = account_name
    if user:
        ElementTree.SubElement(account, "allowservicelogon").text = "true"
    ElementTree.indent(service)
    # Character references survive whichever code page a shell saves this in.
    return ElementTree.tostring(service, "unicode").encode("ascii", "xmlcharrefreplace").decode() + "\n"
