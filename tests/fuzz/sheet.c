/* What pair reads. A spreadsheet's row that is accepted has a name, and cells that fit on a line.
 */
#include "relay/tools/pairing/sheet.h"
#include "relay/tools/pairing/listing.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    struct complaints complaints = {.path = "sites.csv"};
    struct sheet sheet;
    sheet_parse(&sheet, bytes, size, &complaints);
    for (size_t i = 0; !complaints.errors && i < sheet.row_count; i++) {
        const struct wishes *row = &sheet.rows[i];
        if (!row->values[WISH_NAME])
            abort();
        for (enum wish wish = 0; wish < WISH_COUNT; wish++)
            if (row->values[wish] && !wish_fits_on_a_line(row->values[wish]))
                abort();
    }
    sheet_free(&sheet);

    struct file_text sections = listing_to_sections((struct file_text){(char *)bytes, size});
    file_text_free(&sections);
    return 0;
}
