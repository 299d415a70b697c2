"""Everything on a machine that would stop a patch (an error) or spoil it (a warning).

The drivers inspect their own devices; this adds the board, the ports and the network. It writes
nothing, sends nothing, and never binds a port that a running gateway holds.
"""

import contextlib
import fcntl
import os
import resource
import socket
from collections.abc import Iterator, Sequence
from pathlib import Path

from conf.boards import detect_board
from conf.model import Input, Patch, Web
from gateway.compiler import Compiled
from gateway.errors import Failure
from gateway.net import links
from gateway.net.listener import ANY_ADDRESS, Listener, buffer_bytes
from gateway.web import site
from outputs.host import Finding, Host
from outputs.planner import inspect
from outputs.worker import REAL_TIME_PRIORITY
from universes.hints import TITLES

_LEVELS = ("ok", "warning", "error")
_THROTTLE_MILLICELSIUS = 80_000  # where a Pi's firmware starts to slow the processor
# linux/wireless.h: the request, the size of struct iwreq, and where its `power.disabled` is.
_SIOCGIWPOWER, _IWREQ_BYTES, _POWER_DISABLED = 0x8B2D, 32, 21


def examine(compiled: Compiled, path: Path, host: Host) -> list[Finding]:
    patch, present = compiled.patch, links.scan()
    if _is_running(path):
        ports = [Finding("ok", "a gateway is running this patch, so its ports were left alone")]
    else:
        ports = [*_udp_ports(patch.input), *_web_port(patch.web)]
    return [
        _board(patch, host),
        *inspect(compiled.devices, host),
        *_supply(host),
        *_temperature(host),
        *_real_time(host),
        *ports,
        _receive_buffer(len(compiled.layout.mirrors)),
        *_interfaces(patch.input, present),
        *_wifi(present),
        *_container(host),
    ]


def render(findings: Sequence[Finding]) -> str:
    """The worst comes last, where a small terminal still shows it."""
    lines = []
    for finding in sorted(findings, key=lambda each: _LEVELS.index(each.level)):
        lines.append(f"{finding.level:<8} {finding.message}")
        if finding.fix:
            lines.append(f"{'':<8} fix: {finding.fix}")
    errors = sum(finding.level == "error" for finding in findings)
    verdict = f"{errors or 'No'} error{'s' * (errors > 1)} would stop `pixelgate run`."
    return "\n".join([*lines, "", verdict])


def _board(patch: Patch, host: Host) -> Finding:
    if board := detect_board(host.root):
        return Finding("ok", f"by its processor, this machine runs as a {board.title}")
    return Finding(
        "warning",
        f"this is no Raspberry Pi that pixelgate knows; pulses are timed for a {patch.board.title}",
        "on other hardware, set `board` and each SPI strip's `device` in the patch, "
        "or run with --simulate",
    )


def _supply(host: Host) -> Iterator[Finding]:
    """The kernel clears the alarm every few seconds, so an earlier dip is only in its log."""
    for sensor in host.path("/sys/class/hwmon").glob("hwmon*"):
        folder = f"/sys/class/hwmon/{sensor.name}"
        if host.read(f"{folder}/name") != "rpi_volt\n":
            continue
        alarm = host.read(f"{folder}/in0_lcrit_alarm")
        if alarm == "0\n":
            yield Finding("ok", "the Pi's supply voltage is good at present")
        elif alarm:
            yield Finding(
                "warning",
                "the Pi has under-voltage, which slows its clocks and can spoil the pulses",
                "give the Pi a supply of its own and a short cable; feed no strip from its pins",
            )


def _temperature(host: Host) -> Iterator[Finding]:
    text = (host.read("/sys/class/thermal/thermal_zone0/temp") or "").strip()
    if text.isdecimal() and int(text) >= _THROTTLE_MILLICELSIUS and detect_board(host.root):
        message = f"the Pi is at {int(text) // 1000} C, where it slows its clocks"
        yield Finding("warning", message, "fit a heat sink or a fan, and vent the box")


def _real_time(host: Host) -> Iterator[Finding]:
    limit, _ = resource.getrlimit(resource.RLIMIT_RTPRIO)
    allowed = limit == resource.RLIM_INFINITY or limit >= REAL_TIME_PRIORITY
    if allowed or host.exists("/etc/systemd/system/pixelgate.service"):
        return
    if _in_container(host):
        fix = f"start the container with `--ulimit rtprio={REAL_TIME_PRIORITY}`"
    elif os.geteuid() == 0:
        return
    else:
        fix = (
            f"use the systemd unit, or add the line `* - rtprio {REAL_TIME_PRIORITY}` to "
            "/etc/security/limits.d/pixelgate.conf, and log in again"
        )
    message = "the outputs cannot take real-time priority, so other programs can delay a frame"
    yield Finding("warning", message, fix)


def _gateway_ports() -> set[tuple[str, int]]:
    """What the gateways on this network stack listen on, from the names that they claim."""
    lines = (Host().read("/proc/thread-self/net/unix") or "").splitlines()
    claims = (line.partition(" @pixelgate ")[2].rpartition(":") for line in lines)
    return {(bind, int(port)) for bind, _, port in claims if port.isdecimal()}


def _is_running(patch: Path) -> bool:
    """Whether a process on this network stack has this very file after `run`, and has started."""
    if not _gateway_ports():
        return False
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError, ValueError):  # it has ended, or is not a `run`
            words = os.fsdecode((process / "cmdline").read_bytes()).split("\0")
            for word in words[words.index("run") + 1 :]:
                # An absolute path replaces the rest, and so works for another user's process.
                file = process / "cwd" / word
                if os.path.isfile(file) and file.samefile(patch):
                    return True
    return False


def _udp_ports(settings: Input) -> Iterator[Finding]:
    held = _gateway_ports()
    for protocol in settings.protocols:
        bind, port = settings.bind, settings.ports[protocol]
        where = f"the {TITLES[protocol]} port, UDP {bind}:{port},"
        stop_it = (
            f"stop it (`sudo ss -ulpn 'sport = :{port}'` names it), "
            f"or change `input.ports.{protocol}`"
        )
        others = {address for address, number in held if number == port}
        if bind in others:
            yield Finding("error", f"{where} is held by another pixelgate", stop_it)
        elif others and ANY_ADDRESS in {bind, *others}:
            yield Finding("warning", f"{where} would be shared with another pixelgate", stop_it)
        else:
            try:
                listener = Listener(protocol, bind, port, False, lambda *_: None)
            except Failure as error:
                cause, _, fix = str(error).partition(". ")
                yield Finding("error", cause, fix)
                continue
            listener.close()
            if listener.shared:
                message = f"{where} is open in another program, and unicast reaches only one"
                yield Finding("warning", message, f"if nothing arrives, {stop_it}")
            else:
                yield Finding("ok", f"{where} is free")


def _web_port(web: Web | None) -> Iterator[Finding]:
    if web is None:
        return
    try:
        site.listen(web).close()
    except OSError as error:
        cause, _, fix = site.explain(error, web).partition(". ")
        yield Finding("warning", f"there would be no status page: {cause}", fix)
    else:
        yield Finding("ok", f"the status page can use TCP port {web.port} of {web.bind}")


def _receive_buffer(universes: int) -> Finding:
    """Asked of a socket, as the service would: a container may not see the sysctl's file."""
    wanted = buffer_bytes(universes)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, wanted)
        granted = probe.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // 2
    if granted >= wanted:
        return Finding("ok", f"a socket may buffer the {wanted} bytes that this patch asks for")
    return Finding(
        "warning",
        f"a socket may buffer only {granted} bytes, so a burst of packets may be dropped",
        f"add the line `net.core.rmem_max={wanted}` to /etc/sysctl.d/90-pixelgate.conf "
        "(on the host, for a container), and run `sudo sysctl --system`",
    )


def _interfaces(settings: Input, present: list[links.Link]) -> Iterator[Finding]:
    names = [link.name for link in present]
    for name in settings.interfaces or ():
        if name not in names:
            message = f"there is no interface {name}, so no multicast arrives there"
            fix = f"plug it in, or name one of {', '.join(names)} in `input.interfaces`"
            yield Finding("warning", message, fix)
    reachable = [
        f"{address.ip} ({link.name})"
        for link in present
        for address in link.addresses
        if settings.bind in (ANY_ADDRESS, str(address.ip)) and not address.is_loopback
    ]
    if reachable:
        yield Finding("ok", f"consoles can send to {', '.join(reachable)}")
    elif settings.bind == ANY_ADDRESS:
        message = "this machine has no IPv4 address but loopback, so no other can send to it"
        yield Finding("warning", message, "connect the cable or the Wi-Fi, and see `ip address`")
    elif links.owner(present, settings.bind):
        message = f"`input.bind` is {settings.bind}, so only this machine can send to it"
        yield Finding("warning", message, "for a console elsewhere, take `bind` out of `input`")
    else:
        message = f"this machine does not have the address {settings.bind}, so nothing can arrive"
        yield Finding("warning", message, "check the link, or take `bind` out of `input`")


def _wifi(present: list[links.Link]) -> Iterator[Finding]:
    for link in present:
        if link.addresses and _saves_power(link.name):
            yield Finding(
                "warning",
                f"Wi-Fi power saving is on for {link.name}, which delays and drops packets",
                "put the lines `[connection]` and `wifi.powersave=2` in "
                "/etc/NetworkManager/conf.d/pixelgate.conf, and reboot; "
                f"`sudo iw dev {link.name} set power_save off` lasts until then",
            )


def _saves_power(name: str) -> bool:
    request = os.fsencode(name).ljust(_IWREQ_BYTES, b"\0")
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            return not fcntl.ioctl(probe, _SIOCGIWPOWER, request)[_POWER_DISABLED]
    except OSError:  # it is not a radio
        return False


def _in_container(host: Host) -> bool:
    return host.exists("/.dockerenv") or host.exists("/run/.containerenv")


def _container(host: Host) -> Iterator[Finding]:
    if not _in_container(host):
        return
    # Only the host's own network has interfaces with hardware behind them.
    if any(host.path("/sys/class/net").glob("*/device")):
        yield Finding("ok", "this container has host networking")
    else:
        yield Finding(
            "warning",
            "this container seems to have a network of its own, "
            "which multicast, broadcast and discovery do not reach",
            "add the line `network_mode: host` to the service in its Compose file, "
            "or start it with `--network host`",
        )
