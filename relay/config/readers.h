/* The readers that more than one kind of section uses. The comments name each one's field. */
#pragma once

#include "relay/config/schema.h"

value_reader read_switch;    /* bool */
value_reader read_uint16;    /* uint16_t, within the key's bounds, as are the next three */
value_reader read_uint32;    /* uint32_t */
value_reader read_size;      /* size_t */
value_reader read_duration;  /* uint64_t, in microseconds */
value_reader read_period;    /* the same, or 0 for "off" */
value_reader read_path;      /* char *, absolute */
value_reader read_host_port; /* struct host_port */
value_reader read_device;    /* struct device_config */
value_reader read_serial;    /* struct serial_settings */
value_reader read_flow;      /* bool: RTS/CTS */
value_reader read_peer;      /* const struct peer_config * */

/* For fields that hold pointers or padding. */
field_comparer same_text, same_host_port, same_device, same_serial;

/* NULL after a complaint. */
const struct protocol *find_protocol(const char *name, struct complaints *complaints,
                                     unsigned line);

/* Passes each word of a list, which commas or spaces divide, to `read_word`. */
const char *read_list(struct config_reading *reading, const char *value, void *field,
                      value_reader *read_word);

/* Makes room for one more item in an array that only ever grew by this function. */
bool reading_grow(struct config_reading *reading, void *array_pointer, size_t count,
                  size_t item_size);
