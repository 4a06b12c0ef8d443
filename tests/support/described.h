/* Describes a conversation, frame by frame, and compares what is said of each.
 *
 * A frame is written in its module's stripped form, so without lengths and checksums: hex, 'text',
 * and *N for "the last byte N times in all". Every frame is also described cut short at each byte
 * and with a byte too many, and must then keep the rules of description_rules.h. */
#pragma once

#include "protocols/core/description.h"
#include "tests/support/test.h"

/* Starts afresh, and returns the context, for a test to change. */
struct frame_context *conversation_start(const char *protocol);

/* Each checks the frame's one-line summary, unless that is NULL. */
#define REQUEST(frame, summary) conversation_add(FROM_MASTER, frame, summary, __FILE__, __LINE__)
#define REPLY(frame, summary) conversation_add(FROM_SLAVE, frame, summary, __FILE__, __LINE__)

/* These are about the last frame. In JSON, ' stands for ". */
#define JSON_HOLDS(part) conversation_check_json(part, __FILE__, __LINE__)
#define COLUMNS_ARE(columns) conversation_check_columns(columns, __FILE__, __LINE__)

const struct description *conversation_add(enum frame_origin origin, const char *frame,
                                           const char *summary, const char *file, unsigned line);
void conversation_check_json(const char *part, const char *file, unsigned line);
void conversation_check_columns(const char *columns, const char *file, unsigned line);
