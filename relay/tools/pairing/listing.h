/* What `config show` prints, as "port.bus.serial=9600 8E1", turned back into a file. Saved at the
 * centre, it stands in for the file of a site whose box is lost. */
#pragma once

#include "relay/config/file_text.h"

/* No text if this is not such a listing, or when memory runs out. */
struct file_text listing_to_sections(struct file_text file);
