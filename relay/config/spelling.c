#include "relay/config/spelling.h"

#include "link/base/units.h"

#include <ctype.h>
#include <stdbool.h>
#include <string.h>
#include <strings.h>

enum { LONGEST_WORD = 40, SHORTEST_ABBREVIATION = 3, QUALIFIER_EDITS = 2 };

static bool alike(char one, char other)
{
    return tolower((unsigned char)one) == tolower((unsigned char)other);
}

/* Insertions, deletions, replacements and swaps of neighbours. */
static unsigned edit_distance(const char *one, unsigned rows, const char *other, unsigned columns)
{
    unsigned edits[LONGEST_WORD + 1][LONGEST_WORD + 1];
    for (unsigned i = 0; i <= rows; i++) {
        for (unsigned j = 0; j <= columns; j++) {
            if (i == 0 || j == 0) {
                edits[i][j] = i + j;
                continue;
            }
            edits[i][j] = (unsigned)min_u64(min_u64(edits[i - 1][j], edits[i][j - 1]) + 1,
                                            edits[i - 1][j - 1] + !alike(one[i - 1], other[j - 1]));
            if (i > 1 && j > 1 && alike(one[i - 1], other[j - 2]) &&
                alike(one[i - 2], other[j - 1]))
                edits[i][j] = (unsigned)min_u64(edits[i][j], edits[i - 2][j - 2] + 1);
        }
    }
    return edits[rows][columns];
}

void spelling_consider(struct spelling *spelling, const char *candidate)
{
    const char *written = spelling->written;
    unsigned size = (unsigned)strnlen(written, LONGEST_WORD + 1);
    unsigned candidate_size = (unsigned)strnlen(candidate, LONGEST_WORD + 1);
    if (size > LONGEST_WORD || candidate_size > LONGEST_WORD)
        return;

    unsigned distance = edit_distance(written, size, candidate, candidate_size);
    bool abbreviates = size >= SHORTEST_ABBREVIATION && !strncasecmp(written, candidate, size);
    /* A whole word with a qualifier, as in "modbus-rtu", is nearer than other qualifiers are. */
    if (candidate_size >= SHORTEST_ABBREVIATION &&
        !strncasecmp(written, candidate, candidate_size) &&
        ispunct((unsigned char)written[candidate_size]))
        distance = (unsigned)min_u64(distance, QUALIFIER_EDITS);
    bool near = abbreviates || distance <= (size + 2) / 3;
    if (near && (!spelling->nearest || distance < spelling->distance)) {
        spelling->nearest = candidate;
        spelling->distance = distance;
    }
}
