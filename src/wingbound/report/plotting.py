"""The listener that has a search drawn at its end."""

import warnings

from wingbound.errors import OptionError
from wingbound.formats.source import StrPath
from wingbound.formats.writing import check_destination, extension, write_file
from wingbound.report.history import History
from wingbound.result import Result


class Plot(History):
    wants_nodes = True

    def __init__(self, path: StrPath) -> None:
        super().__init__()
        check_destination(path, "the plot", (".png", ".svg", ".pdf"))
        try:
            from wingbound.report.plot import picture
        except ModuleNotFoundError as error:
            if not (error.name or "").startswith("matplotlib"):
                raise
            raise OptionError(
                'plot needs Matplotlib: pip install matplotlib, or pip install ".[plot]" in a clone of Wingbound'
            ) from None
        self.path = path
        self.picture = picture

    def finished(self, result: Result) -> None:
        try:
            write_file(self.path, self.picture(self, result, extension(self.path)[1:]))
        except OSError as error:  # the result matters more than its picture
            warnings.warn(f"cannot write the plot {self.path}: {error.strerror}", stacklevel=2)
