/* What the settings of a slow link allow, worked out before anyone drives to a site: how long a
 * typical poll takes, against the time that its master waits, and how many fit the duty cycle.
 *
 * The typical poll has 16 bytes and its reply 32. It has been made before, so that both cross as
 * differences; no packet is lost, and the slave answers at once. */
#pragma once

#include "relay/config/config.h"

#include <stdio.h>

/* Prints a few lines for each paced link. */
void budget_print(const struct config *config, FILE *out);
