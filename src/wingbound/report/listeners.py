"""The reports that the options ask for. Each is imported only then."""

from wingbound.options import Options
from wingbound.search.events import Listener


def listeners_for(options: Options) -> list[Listener]:
    listeners: list[Listener] = []
    if options.progress:
        from wingbound.report.progress import progress_listener

        listeners.append(progress_listener(live=not options.trace))
    if options.trace:
        from wingbound.report.trace import Trace

        listeners.append(Trace())
    if options.plot is not None:
        from wingbound.report.plotting import Plot

        listeners.append(Plot(options.plot))
    return listeners
