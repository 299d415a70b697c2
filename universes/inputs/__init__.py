"""One input per protocol: its rules for sequence, sync and identity, feeding the one table."""
