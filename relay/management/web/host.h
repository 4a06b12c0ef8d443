/* A web site can point a name of its own at this relay's address, and then read the page from its
 * visitor's browser (DNS rebinding). Such a request bears that name, so only names that are known
 * to be ours are served. */
#pragma once

#include "relay/config/config.h"

/* `host` is a Host header's value. Ours are addresses, "localhost", this machine's name, the name
 * in `http`, and those in `http-hosts`. */
bool host_is_ours(const struct config *config, const char *host);
