/* "Did you mean": finds the known word that a misspelt one is nearest to. */
#pragma once

struct spelling {
    const char *written;
    const char *nearest; /* NULL until a candidate is near enough to be worth offering */
    unsigned distance;
};

/* Start from `(struct spelling){.written = word}`, then offer each candidate. Case is ignored. */
void spelling_consider(struct spelling *spelling, const char *candidate);
