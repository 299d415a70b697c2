"""The asyncio shell and the command line: the only place that joins the other packages."""

__version__ = "0.1.0"
