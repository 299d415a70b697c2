"""Every time limit of the protocols, and every bound on what a sender can make us keep."""

SOURCE_TIMEOUT_S = {
    "sacn": 2.5,  # E1.31 6.7.1
    "artnet": 10.0,  # Art-Net 4, merging
    "ddp": 10.0,  # DDP names none
}
SYNC_TIMEOUT_S = {
    "sacn": 2.5,  # E1.31 11.1.2
    "artnet": 4.0,  # Art-Net 4, ArtSync
    "ddp": 2.5,  # DDP names none, but xLights stops pushing when its sync is turned off
}
SLOT_PRIORITY_TIMEOUT_S = 2.5  # ETC's rule for 0xDD
SEQUENCE_WINDOW = 20  # E1.31 6.7.2; used for Art-Net too, which names none
# No packet is this late, so an Art-Net console that counts from further back has restarted.
SEQUENCE_MEMORY_S = SOURCE_TIMEOUT_S["sacn"]

MAX_SOURCES = 16  # per universe
MAX_SYNC_GROUPS = 64  # per protocol
MAX_SYNC_SENDERS = 16  # per group
MAX_DDP_SENDERS = 64
MAX_STRAYS = 1024  # unpatched universes, and the like, that are remembered for hints
STRAY_LIFETIME_S = 30.0
MAX_APPLICANTS = 4096  # refused sources that are remembered
MAX_POLL_REPLIES = 255  # Art-Net's bind index is one byte
