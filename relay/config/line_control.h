/* One setting or signal of a serial line, as in RFC 2217. What the device at one end of a byte pipe
 * reports is applied to the device at the other. */
#pragma once

#include <stdint.h>

enum line_item {
    LINE_RESET, /* back to the configuration, without a break */
    LINE_BAUD,
    LINE_DATA_BITS,
    LINE_PARITY, /* 'N', 'E', 'O', 'M' or 'S' */
    LINE_STOP_BITS,
    LINE_DTR, /* 0 or 1, as are the next two */
    LINE_RTS,
    LINE_BREAK,
    LINE_MODEM_STATE, /* from the UART: CTS 10h, DSR 20h, RI 40h, DCD 80h */
    LINE_ITEM_COUNT
};

struct line_control {
    enum line_item item;
    uint32_t value;
};
