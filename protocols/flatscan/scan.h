/* What the parts of the FLATSCAN describer share. */
#pragma once

#include "protocols/core/layout.h"

enum { FLATSCAN_SYNC_SIZE = 11, FLATSCAN_COMMAND_SIZE = 2, FLATSCAN_CRC_SIZE = 2 };

/* The optional serial number and counter that start a message from the scanner. */
void describe_flatscan_counters(struct description *out, struct reader *payload);
void describe_flatscan_scan(struct description *out, struct reader *payload);
