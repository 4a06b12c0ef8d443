/* Settings that are valid, but more likely a slip than meant. */
#pragma once

#include "relay/config/config.h"

#include <stdio.h>

/* Prints a warning for each, which starts with `path`. */
void doubts_print(const struct config *config, const char *path, FILE *out);
