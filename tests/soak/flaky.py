"""`pixelgate`, with SPI system calls that fail while the file named first exists.

On SIGUSR1 it logs how many blocks Python has in use, which shows a leak that the heap would hide.
"""

import errno
import gc
import os
import signal
import sys

from gateway.cli import main
from outputs.drivers.spidev import SimulatedKernel

flag, working = sys.argv[1], SimulatedKernel.ioctl


def ioctl(*args):
    if os.path.exists(flag):
        raise OSError(errno.ESHUTDOWN, os.strerror(errno.ESHUTDOWN))
    working(*args)


def log_blocks(*_):
    gc.collect()
    os.write(2, b'{"event": "blocks", "count": %d}\n' % sys.getallocatedblocks())


signal.signal(signal.SIGUSR1, log_blocks)
SimulatedKernel.ioctl = ioctl
sys.exit(main(sys.argv[2:]))
