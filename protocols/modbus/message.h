/* What the framings of Modbus share. A message is a unit, a function code and its data; it is
 * also the stripped form of each, so that any can stand at either end of a link. */
#pragma once

#include "protocols/core/module.h"

enum { MODBUS_FAMILY = 8, MODBUS_SHORTEST = 2, MODBUS_LONGEST = 254, MODBUS_EXCEPTION = 0x80 };

/* The size of the message that starts these bytes, or 0 if its function does not tell. While it is
 * above bytes.size, it is only a lower bound. */
size_t modbus_message_size(struct frame bytes, enum frame_origin origin);
struct frame_facts modbus_message_facts(struct frame message, const struct frame_context *context);
/* The size that such a message has where equipment departs from the standard: as above, if none
 * is known to. */
size_t modbus_message_odd_size(struct frame bytes, enum frame_origin origin);
enum reply_match modbus_message_match(struct frame request, struct frame reply);
