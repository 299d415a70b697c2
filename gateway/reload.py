"""Live reload: on request, and when the patch file has changed and come to rest."""

import asyncio
import contextlib
from pathlib import Path

import structlog

from conf.problems import PatchError
from gateway.compiler import Compiled, compile_aside
from gateway.errors import Failure
from gateway.service import Gateway

# Polling sees through editors that rename, symlinks that are swapped, and network mounts.
POLL_S = 0.5

Stamp = tuple[int, int, int, int] | None

log = structlog.get_logger()


def stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def log_warnings(path: Path, compiled: Compiled) -> None:
    for problem in compiled.warnings:
        log.warning("patch warning", warning=problem.render(str(path)))


class Reloader:
    def __init__(self, gateway: Gateway, path: Path, loaded: Stamp) -> None:
        """`loaded` is the file's stamp from before it was read."""
        self._gateway = gateway
        self._path = path
        self._loaded = loaded
        self._asked = asyncio.Event()

    def ask(self) -> None:
        self._asked.set()

    async def run(self) -> None:
        before = self._loaded
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(POLL_S):
                    await self._asked.wait()
            current = stamp(self._path)
            # The first half of a patch can be a valid patch, so a change must stand for one poll.
            if self._asked.is_set() or self._loaded != current == before:
                self._asked.clear()
                await self._reload(current)
            before = current

    async def _reload(self, current: Stamp) -> None:
        gateway = self._gateway
        try:
            compiled = await compile_aside(self._path)
            if stamp(self._path) != current:
                return  # it is being written again
            await gateway.reload(compiled)
        except Exception as error:  # even a fault of ours must leave the old patch running
            expected = isinstance(error, PatchError | Failure)
            gateway.reload_error = str(error) if expected else repr(error)
            gateway.reload_failures += 1
            log.error(
                "reload failed; the old patch keeps running",
                cause=gateway.reload_error,
                exc_info=not expected,
            )
        else:
            log_warnings(self._path, compiled)
            log.info("reloaded", patch=str(self._path), strips=len(compiled.patch.strips))
        self._loaded = current
