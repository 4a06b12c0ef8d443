/* The hooks of an exchange whose devices never queue, and have no control lines. */
#pragma once

#include "relay/exchange/exchange.h"

static inline void idle_close(void *handle)
{
    (void)handle;
}

static inline void idle_switch(void *device, bool on)
{
    (void)device, (void)on;
}

static inline size_t idle_unsent(void *device, client_id client)
{
    (void)device, (void)client;
    return 0;
}

/* Completes hooks that have only randomness, opening, writing and transmitting. */
static inline struct exchange_io idle_io(struct exchange_io io)
{
    io.close_port = io.close_link = idle_close;
    io.set_dtr = io.set_rts = io.pause_input = idle_switch;
    io.unsent = idle_unsent;
    return io;
}
