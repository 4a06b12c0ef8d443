/* Writes frames as pcapng, with an interface for each port. Each block is one write, so the file
 * is whole whenever the monitor is stopped. The functions return false with errno set. */
#pragma once

#include "protocols/core/protocol.h"

struct captured_frame {
    uint32_t interface; /* counted from 0, in the order of capture_interface */
    uint64_t time_us;   /* since 1970 */
    bool outbound;
    struct frame frame;
    const char *comment;
    const struct protocol *protocol; /* the interface's; NULL: not known */
    const struct frame_context *context;
    bool is_valid;
};

bool capture_begin(int fd);
bool capture_interface(int fd, const char *name, const char *protocol);
bool capture_frame(int fd, const struct captured_frame *captured);
