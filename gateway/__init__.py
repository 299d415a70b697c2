"""The asyncio shell and the command line: the only place that joins the other packages."""
