/* Lines for a descriptor whose reader may stall, as a pipe, a terminal or a full disk can. */
#pragma once

#include <stddef.h>

enum { LOG_MAX_LINE = 2048 };

struct log;

struct log *log_new(int fd); /* NULL on failure */
/* Gives the reader a moment to take what is left. NULL is allowed. */
void log_free(struct log *log);
/* Never blocks: a line that finds no room is counted, and the count is logged later. */
void log_write(struct log *log, const char *line);
