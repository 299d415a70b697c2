"""One state machine as a device.

Each has its own descriptor and so its own worker: on kernels whose transfer call blocks, one
thread could feed only one machine at a time.
"""

import math
import re
from dataclasses import dataclass, field

from outputs.device import Device, DeviceError, Port, Tap
from outputs.drivers.pio import ioctls, remedies
from outputs.drivers.pio.encoder import Encoder, frame_words
from outputs.drivers.pio.machine import Machine
from outputs.drivers.pio.port import PioPort
from outputs.drivers.pio.simulation import SimulatedNode
from outputs.host import BootSetting, Finding, Host, pass_in

NODE = "/dev/pio0"

# Up to 6.12.19, transfers over 64 KiB are missing or time out (raspberrypi/utils issue 123).
_GOOD_KERNEL = (6, 12, 20)


@dataclass(frozen=True)
class PioDevice(Device):
    """Its lanes are in rising GPIO order."""

    driver = "pio"

    node: str
    machines_in_patch: int = field(compare=False)

    @property
    def machine(self) -> Machine:
        return Machine(
            tuple(lane.gpio for lane in self.lanes), tuple(lane.waveform for lane in self.lanes)
        )

    @property
    def wire_ns(self) -> int:
        machine = self.machine
        return math.ceil(frame_words(machine, self.lanes) * machine.word_ns)

    @property
    def _if_missing(self) -> str:
        if self.node != NODE:
            return f"correct `device`, or remove it to use {NODE}"
        return f"{remedies.IF_MISSING}; {pass_in(NODE)}"

    def boot_settings(self) -> list[BootSetting]:
        return [remedies.UDEV_RULE]

    def inspect(self, host: Host) -> list[Finding]:
        node = host.inspect_node(self.node, self._if_missing, remedies.IF_FORBIDDEN)
        return [node, *_inspect_kernel(host), *self._inspect_overlays(host)]

    def _inspect_overlays(self, host: Host) -> list[Finding]:
        """Each of the kernel's own users of PIO keeps a machine from boot."""
        bound = host.path("/sys/bus/platform/drivers").glob("*-pio-rp1/*/driver")
        overlays = sorted(link.parent.parent.name.removesuffix("-rp1") for link in bound)
        if len(overlays) + self.machines_in_patch <= ioctls.MACHINES:
            return []
        lines = " or ".join(f"`dtoverlay={name}`" for name in dict.fromkeys(overlays))
        excess = len(overlays) + self.machines_in_patch - ioctls.MACHINES
        return [
            Finding(
                "error",
                f"overlays hold {len(overlays)} of PIO's {ioctls.MACHINES} state machines, "
                f"and the patch needs {self.machines_in_patch}",
                f"remove {excess} of the {lines} lines from {host.boot_file('config.txt')}, "
                "and reboot",
            )
        ]

    def open(self) -> Port:
        try:
            node = ioctls.KernelNode(self.node)
        except OSError as error:
            forbidden = isinstance(error, PermissionError)
            remedy = remedies.IF_FORBIDDEN if forbidden else self._if_missing
            raise DeviceError(f"cannot open {self.node} ({error.strerror}): {remedy}") from error
        return self.port_over(node)

    def simulate(self, tap: Tap | None) -> Port:
        return self.port_over(SimulatedNode(tap))

    def port_over(self, node: ioctls.Node) -> Port:
        machine = self.machine
        return PioPort(node, machine, Encoder(machine, self.lanes))


def _inspect_kernel(host: Host) -> list[Finding]:
    release = re.match(r"(\d+)\.(\d+)\.(\d+)", host.read("/proc/sys/kernel/osrelease") or "")
    if release is None or tuple(map(int, release.groups())) >= _GOOD_KERNEL:
        return []
    good = ".".join(map(str, _GOOD_KERNEL))
    message = f"kernel {release[0]} is older than {good}, and may fail PIO's large transfers"
    return [Finding("warning", message, remedies.UPDATE)]
