"""Why a packet was not used. The set is fixed, so that it can label a metric."""

from enum import StrEnum


class Reason(StrEnum):
    TRUNCATED = "truncated"
    MALFORMED = "malformed"
    UNSUPPORTED = "unsupported"  # well formed, but of a kind that a pixel gateway has no use for
    STALE = "stale"
    PREVIEW = "preview"
    NOT_LEVELS = "not_levels"
    UNPATCHED = "unpatched"
    NOT_ALLOWED = "not_allowed"
    TOO_MANY_SOURCES = "too_many_sources"
    TOO_MANY_SYNC_GROUPS = "too_many_sync_groups"
    RATE_LIMITED = "rate_limited"


class Drop(Exception):
    def __init__(self, reason: Reason) -> None:
        self.reason = reason
