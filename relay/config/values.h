/* The value syntax that the configuration file and the command line share.
 * Each parser returns NULL on success, or a constant phrase that says what was expected. */
#pragma once

#include "relay/config/config.h"

const char *parse_number(const char *text, uint32_t *number); /* 51, 0x33 or 33h */
const char *parse_duration(const char *text, uint64_t *duration_us);
const char *parse_switch(const char *text, bool *on); /* yes or no */
const char *parse_serial(const char *text, struct serial_settings *serial);
const char *parse_address_format(const char *text, enum address_format *format);
const char *parse_address_range(const char *text, struct address_range *range); /* 7 or 1-9 */
const char *check_name(const char *text); /* of a link, peer or port */
const char *check_host(const char *text); /* a host name or an IPv4 address */
const char *parse_rs485(const char *text, enum rs485_mode *mode);
/* Allocates the host. */
const char *parse_host_port(const char *text, struct host_port *address);
const char *parse_local_address(const char *text, struct host_port *address); /* port 0 too */
/* Sets the kind, text, path and address. Relative paths start from `folder`, or with NULL from
 * the working directory. */
const char *parse_device(const char *text, const char *folder, struct device_config *device);

/* Building blocks, which report in their own way. */

bool means_none(const char *text); /* in place of a path */
/* The index of the text in a list that ends with NULL, whatever its case; or -1. */
int parse_keyword(const char *text, const char *const *keywords);
/* Reads a number such as 2.5, and returns the unit that follows it; NULL if there is no number. */
const char *parse_millionths(const char *text, uint64_t *millionths);
