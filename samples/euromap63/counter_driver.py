"""A responder's driver for a press that only has a cycle counter, which some program keeps in a text file.

Put this file beside the INI, and in the station's section write:

    DRIVER=counter_driver:CounterFile
    OPTION.counter=counter.txt
"""

from collections.abc import Iterator

from fbc.euromap63.responder.driver import Driver, News, Online, Reading, Shot


class CounterFile(Driver):
    interval = 0.5
    count: int | None = None

    def poll(self) -> Iterator[News]:
        try:
            count = int((self.context.folder / self.context.options["counter"]).read_text())
        except FileNotFoundError:
            yield Online(False)
            return
        except ValueError:  # The file is being written.
            return
        yield Online(True)
        if self.count is not None:
            yield from (Shot({"ActCntCyc": shot}) for shot in range(self.count + 1, count + 1))
        self.count = count
        yield Reading({"ActCntCyc": count})
