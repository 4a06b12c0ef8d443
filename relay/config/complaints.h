/* Collects a file's errors and warnings, and reports them in the order of its lines. */
#pragma once

#include "relay/config/config.h"
#include "relay/config/spelling.h"

enum { COMPLAINTS_SHOWN = 20, COMPLAINT_SIZE = 400 }; /* errors, and as many warnings */

/* Start from zeros and the path. */
struct complaints {
    const char *path;
    unsigned errors, warnings; /* also those that are not shown */
    size_t count;
    struct complaint {
        unsigned line; /* 0: the file as a whole */
        bool is_error;
        char text[COMPLAINT_SIZE];
    } kept[2 * COMPLAINTS_SHOWN];
};

/* Whatever looks like a key is left out of the text, wherever the user pasted it. */
__attribute__((format(printf, 3, 4))) void complain(struct complaints *complaints, unsigned line,
                                                    const char *format, ...);
__attribute__((format(printf, 3, 4))) void caution(struct complaints *complaints, unsigned line,
                                                   const char *format, ...);
/* `unknown WHAT "word"`, then "did you mean" if there is a near word, else the remedy. */
void complain_of_unknown(struct complaints *complaints, unsigned line, const char *what,
                         const struct spelling *spelling, const char *remedy);
/* Returns `memory`, after complaining if it is NULL. */
void *complain_if_null(struct complaints *complaints, void *memory);

/* Adds the errors of `found`, and those of its warnings that `known` does not have. They are about
 * a text that nobody can look at yet, so they lose their line numbers. */
void complaints_keep_new(struct complaints *complaints, const struct complaints *found,
                         const struct complaints *known);

/* True once further errors would not be shown, so that looking for them is wasted. */
bool complaints_are_full(const struct complaints *complaints);
void complaints_report(const struct complaints *complaints, const struct config_reporter *reporter);
