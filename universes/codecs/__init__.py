"""Wire formats. A parser returns a packet or raises `Drop`, whatever the bytes."""
