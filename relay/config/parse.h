/* The two steps of loading, for the store, which works on the text in between. */
#pragma once

#include "relay/config/document.h"

#include <sys/stat.h>

/* Reads the file at the complaints' path. False after a complaint. */
bool config_fetch(struct file_text *content, struct stat *status, struct complaints *complaints);
/* `is_exposed`: other users can read the file. NULL after any error. */
struct config *config_interpret(struct file_text content, bool is_exposed,
                                struct complaints *complaints);
