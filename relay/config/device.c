/* A device's settings once they are read: freeing and comparing them, and the line's timing. */
#include "link/base/units.h"
#include "relay/config/config.h"

#include <stdlib.h>
#include <string.h>

enum { IDLE_CHARACTERS = 5, SHORTEST_IDLE_US = 2000 };

void device_config_clear(struct device_config *device)
{
    free(device->text);
    free(device->path);
    free(device->address.host);
    device->kind = DEVICE_NONE;
    device->text = device->path = device->address.host = NULL;
}

bool device_is_listener(const struct device_config *device)
{
    return device->kind == DEVICE_TCP_LISTEN || device->kind == DEVICE_UDP_LISTEN ||
           device->kind == DEVICE_RFC2217_LISTEN;
}

static bool texts_equal(const char *one, const char *other)
{
    return one && other ? !strcmp(one, other) : one == other;
}

bool host_port_equal(const struct host_port *one, const struct host_port *other)
{
    return texts_equal(one->host, other->host) && (!one->host || one->port == other->port);
}

bool serial_settings_equal(const struct serial_settings *one, const struct serial_settings *other)
{
    return one->baud == other->baud && one->data_bits == other->data_bits &&
           one->parity == other->parity && one->stop_bits == other->stop_bits;
}

bool device_config_equal(const struct device_config *one, const struct device_config *other)
{
    return one->kind == other->kind && texts_equal(one->path, other->path) &&
           host_port_equal(&one->address, &other->address) &&
           serial_settings_equal(&one->serial, &other->serial) && one->rts_cts == other->rts_cts &&
           one->rs485 == other->rs485;
}

uint32_t serial_byte_us(const struct serial_settings *serial)
{
    uint32_t bits = 1u + serial->data_bits + (serial->parity != 'N') + serial->stop_bits;
    return serial->baud ? (bits * 1000000 + serial->baud - 1) / serial->baud : 0;
}

uint64_t serial_default_idle_us(const struct serial_settings *serial)
{
    uint64_t idle_us = (uint64_t)IDLE_CHARACTERS * serial_byte_us(serial);
    return (uint32_t)max_u64(idle_us, SHORTEST_IDLE_US);
}

uint64_t serial_default_gap_us(const struct serial_settings *serial,
                               const struct protocol *protocol)
{
    uint64_t gap_us = ((uint64_t)protocol->gap_tenths * serial_byte_us(serial) + 9) / 10;
    return (uint32_t)max_u64(gap_us, protocol->least_gap_us);
}
