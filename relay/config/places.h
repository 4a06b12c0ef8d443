/* Where the control socket and the relay's own files go when the configuration does not say. */
#pragma once

#include "relay/config/complaints.h"

enum { CONTROL_MAX_PATH = 107 }; /* what sun_path holds */

/* Both take the configuration's absolute path, and create nothing. The caller frees the result,
 * which is NULL after a complaint. */
char *default_control_path(const char *config_path, struct complaints *complaints);
char *default_data_path(const char *config_path, const char *suffix, struct complaints *complaints);
