/* Answers HTTP on one listening socket, with bounded connections and requests. */
#pragma once

#include "relay/management/status/gather.h"

enum { SERVER_MAX_CONNECTIONS = 64, SERVER_MAX_REQUEST = 8192, SERVER_TIMEOUT_S = 10 };

struct server;

/* Takes the socket, also when it fails. */
struct server *server_new(struct loop *loop, int fd, const struct desk *desk,
                          const struct history *history);
void server_free(struct server *server); /* NULL is allowed */
