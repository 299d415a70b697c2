"""The drivers, the longest-proven first: the planner tries them in this order."""

from outputs.device import Driver
from outputs.drivers import dpi, pio, spi, ws281x

DRIVERS: tuple[Driver, ...] = (
    spi.DRIVER,
    ws281x.PWM,
    ws281x.PCM,
    pio.DRIVER,
    dpi.DRIVER,
)
