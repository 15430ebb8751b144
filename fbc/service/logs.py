"""Where the log goes, and how a line looks."""

import json
import logging
import logging.handlers
import os
import sys
from datetime import datetime

from fbc.errors import SettingsError
from fbc.service.settings import ServiceSettings


class _Text(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        time = datetime.fromtimestamp(record.created).isoformat(" ", "milliseconds")
        station = f"[{record.station}] " if hasattr(record, "station") else ""
        return f"{time} {record.levelname:<7} {station}{record.message}"


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created).astimezone().isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "station": getattr(record, "station", None),
            "message": record.getMessage(),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line)


class _RotatingFile(logging.handlers.RotatingFileHandler):
    def doRollover(self) -> None:  # noqa: N802
        """Windows renames no file that a viewer has open. The log then grows until it is let go.

        The base class alone would lose every line meanwhile, and one more of the older files for each.
        """
        if self.stream:
            self.stream.close()
            self.stream = None  # type: ignore[assignment, unused-ignore]
        try:
            for name in (
                self.baseFilename,
                *(f"{self.baseFilename}.{n + 1}" for n in range(self.backupCount)),
            ):
                if os.path.exists(name):
                    os.rename(name, name)  # Changes nothing, and is refused like any other rename.
        except PermissionError:
            return  # `emit` opens it again.
        super().doRollover()


def configure_logging(settings: ServiceSettings) -> None:
    """To standard error, and to LOGFILE. A second call replaces the first."""
    handlers: list[logging.Handler] = [logging.StreamHandler(sys.stderr)]
    if settings.log_file:
        try:
            settings.log_file.parent.mkdir(parents=True, exist_ok=True)
            handlers.append(
                _RotatingFile(
                    settings.log_file,
                    maxBytes=settings.log_size,
                    backupCount=settings.log_keep,
                    encoding="utf-8",
                )
            )
        except OSError as error:
            raise SettingsError(f"LOGFILE {settings.log_file} cannot be written: {error.strerror}") from None
    for handler in handlers:
        handler.setFormatter(_Json() if settings.log_format == "json" else _Text())
    logging.basicConfig(handlers=handlers, level=logging.WARNING, force=True)
    logging.getLogger("fbc").setLevel(settings.log_level.upper())
    logging.raiseExceptions = False  # A full disk must not turn each line into a traceback.
