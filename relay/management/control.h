/* Serves the commands that connect to the control socket. */
#pragma once

#include "relay/management/management.h"

enum { CONTROL_MAX_CLIENTS = 32 };

struct control;
struct loop;

struct control *control_new(struct loop *loop, struct management *management);
void control_free(struct control *control); /* NULL is allowed */

/* Listens there, unless it does already. Clients stay connected. After a failure, with its cause
 * in `why`, the old socket stays. */
bool control_listen(struct control *control, const char *path, char *why, size_t why_capacity);
