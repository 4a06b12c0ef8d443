/* How the parts of the daemon report to it. */
#pragma once

#include "relay/exchange/exchange.h"

struct voice {
    void *user;
    void (*notice)(void *user, const struct notice *notice, uint64_t now_us);
    void (*wake)(void *user); /* the link has work: call exchange_run soon */
};

/* `about` gives the source, and perhaps a port or a peer. The notice is always logged. */
__attribute__((format(printf, 3, 4))) void voice_say(const struct voice *voice, struct notice about,
                                                     const char *format, ...);
