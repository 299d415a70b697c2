/* Stands in for spidev under LD_PRELOAD. It reads each call through the kernel's own header,
 * and writes what it saw to the node, which is a plain file. */
#define _GNU_SOURCE
#include <errno.h>
#include <linux/spi/spidev.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#define BUFSIZ_BYTES 4096

static int transfer(int fd, const struct spi_ioc_transfer *t)
{
    if (t->len > BUFSIZ_BYTES) {
        errno = EMSGSIZE;
        return -1;
    }
    int others = t->rx_buf || t->delay_usecs || t->cs_change || t->tx_nbits || t->rx_nbits ||
                 t->word_delay_usecs;
    dprintf(fd, "{\"speed_hz\": %u, \"bits\": %u, \"others\": %d, \"symbols\": \"", t->speed_hz,
            t->bits_per_word, others);
    for (unsigned i = 0; i < t->len; i++)
        dprintf(fd, "%02x", ((const uint8_t *)(uintptr_t)t->tx_buf)[i]);
    dprintf(fd, "\"}\n");
    return t->len;
}

int ioctl(int fd, unsigned long request, ...)
{
    va_list arguments;
    va_start(arguments, request);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);
    switch (request) {
    case SPI_IOC_WR_MODE:
        return dprintf(fd, "{\"mode\": %u}\n", *(uint8_t *)argument) < 0;
    case SPI_IOC_WR_BITS_PER_WORD:
        return dprintf(fd, "{\"bits\": %u}\n", *(uint8_t *)argument) < 0;
    case SPI_IOC_WR_MAX_SPEED_HZ:
        return dprintf(fd, "{\"speed_hz\": %u}\n", *(uint32_t *)argument) < 0;
    case SPI_IOC_MESSAGE(1):
        return transfer(fd, argument);
    }
    return syscall(SYS_ioctl, fd, request, argument);
}
