"""A bounded memory of what senders did lately, for things that a sender can make up."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

Key = TypeVar("Key", bound=Hashable)


class Recent(Generic[Key]):
    """The newest `limit` keys, each for `lifetime_s` after it was last noted."""

    def __init__(self, limit: int, lifetime_s: float) -> None:
        self._limit = limit
        self._lifetime_s = lifetime_s
        self._noted: OrderedDict[Key, float] = OrderedDict()

    def note(self, key: Key, now: float) -> bool:
        """Returns whether the key is new."""
        new = not self.has(key, now)
        self._noted[key] = now
        self._noted.move_to_end(key)
        if len(self._noted) > self._limit:
            self._noted.popitem(last=False)
        return new

    def has(self, key: Key, now: float) -> bool:
        return key in self._noted and now - self._noted[key] <= self._lifetime_s

    def since(self, now: float) -> list[Key]:
        return [key for key, noted in self._noted.items() if now - noted <= self._lifetime_s]

    def forget(self, key: Key) -> None:
        del self._noted[key]

    def clear(self) -> None:
        self._noted.clear()
