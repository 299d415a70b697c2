"""`pixelgate`, with SPI system calls that fail while the file named first exists."""

import errno
import os
import sys

from gateway.cli import main
from outputs.drivers.spidev import SimulatedKernel

flag, working = sys.argv[1], SimulatedKernel.ioctl


def ioctl(*args):
    if os.path.exists(flag):
        raise OSError(errno.ESHUTDOWN, os.strerror(errno.ESHUTDOWN))
    working(*args)


SimulatedKernel.ioctl = ioctl
sys.exit(main(sys.argv[2:]))
