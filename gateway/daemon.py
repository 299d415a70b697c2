"""The life of the `run` process: start, signals, reloads and a clean end."""

import asyncio
import contextlib
import signal
from collections.abc import Callable, Iterator
from pathlib import Path

import structlog

from gateway import __version__
from gateway.compiler import Compiled, compile_patch
from gateway.errors import Failure, UsageError
from gateway.logs import logging_to_stderr
from gateway.reload import Reloader, Stamp, log_warnings, stamp
from gateway.service import Gateway
from gateway.systemd import supervised
from gateway.web.site import Site
from outputs.capture import Capture

_SIGNALS = signal.SIGTERM, signal.SIGINT, signal.SIGHUP

log = structlog.get_logger()


def serve(path: Path, simulate: bool, capture_path: Path | None, log_format: str) -> int:
    if capture_path and not simulate:
        raise UsageError("--capture records simulated devices; add --simulate")
    if capture_path and capture_path.resolve() == path.resolve():
        raise UsageError("--capture would overwrite the patch; name another file")
    loaded = stamp(path)
    compiled = compile_patch(path)
    with logging_to_stderr(log_format), _capturing(capture_path) as capture:
        log_warnings(path, compiled)
        try:
            asyncio.run(_serve(path, loaded, compiled, simulate, capture))
        except Failure as error:
            if log_format != "json":
                raise
            log.error("cannot start", cause=str(error))
            return 1
        log.info("stopped")
    return 0


@contextlib.contextmanager
def _capturing(path: Path | None) -> Iterator[Capture | None]:
    if path is None:
        yield None
        return
    try:
        capture = Capture(path)
    except OSError as error:
        raise Failure(f"cannot write the capture to {path}: {error.strerror}") from error
    with contextlib.closing(capture):
        yield capture


async def _serve(
    path: Path, loaded: Stamp, compiled: Compiled, simulate: bool, capture: Capture | None
) -> None:
    stop = asyncio.Event()
    gateway = Gateway(compiled, simulate, capture)
    reloader = Reloader(gateway, path, loaded)
    with _signals(stop.set, reloader.ask):
        site = Site(gateway)
        async with gateway.running(), site.running(), asyncio.TaskGroup() as tasks:
            reloading = tasks.create_task(reloader.run())
            log.info(
                "ready",
                version=__version__,
                strips=len(compiled.patch.strips),
                outputs=[device.name for device in compiled.devices],
                simulated=simulate,
                listening={p: f"{e.bind}:{e.port}" for p, e in gateway.network.listeners.items()},
                page=site.url,
            )
            with supervised(gateway):
                await stop.wait()
            reloading.cancel()


@contextlib.contextmanager
def _signals(stop: Callable[[], None], reload: Callable[[], None]) -> Iterator[None]:
    """Not the loop's own handlers: it restores the defaults, and a second signal would kill us."""
    loop = asyncio.get_running_loop()

    def handle(number: int, _frame: object) -> None:
        loop.call_soon_threadsafe(reload if number == signal.SIGHUP else stop)

    for number in _SIGNALS:
        signal.signal(number, handle)
        signal.siginterrupt(number, False)
    try:
        yield
    finally:
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
