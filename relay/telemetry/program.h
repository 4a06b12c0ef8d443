/* Runs a user's program to its end, without a shell and within a time limit. It blocks, so it is
 * for a task's thread. */
#pragma once

#include <stdbool.h>

enum { PROGRAM_WHY_SIZE = 256 };

/* Gives it `input`, which must fit a pipe, on stdin. True when it exits with 0; else `why` says
 * what happened, with the start of what it printed. When time is up, its process group is killed.
 */
bool program_run(const char *path, const char *input, unsigned limit_ms,
                 char why[PROGRAM_WHY_SIZE]);
