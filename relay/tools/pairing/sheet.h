/* A list of sites, as a spreadsheet program saves it: CSV in any common encoding, divided by
 * commas, semicolons, tabs or bars. The heading is the first row with a cell "name"; titles above
 * it, empty rows, rows that start with # and columns that are no option of `pair` are passed over.
 */
#pragma once

#include "relay/config/complaints.h"
#include "relay/config/file_text.h"
#include "relay/tools/pairing/wishes.h"

struct sheet {
    struct file_text text; /* holds all the strings */
    struct wishes *rows;
    size_t row_count;
};

/* The rows are of use only if there is no complaint. Free the sheet in any case. */
void sheet_parse(struct sheet *sheet, const void *bytes, size_t size,
                 struct complaints *complaints);
void sheet_free(struct sheet *sheet);
