"""The status page, the HTTP API and the metrics. None of it may ever delay a frame."""
