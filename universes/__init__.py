"""Packets in, frames out. No sockets, clocks or threads: the caller hands in bytes and `now`."""
