/* A district's equipment: its masters and slaves, which enter all that they send in the ledger of
 * whoever should get it, and check all that they get. */
#pragma once

#include "tests/sim/box.h"
#include "tests/sim/district.h"

enum { ROADSIDE_CENTRES = 2 }; /* the yard's first boxes; site N, from 1, follows them */

struct roadside;

/* Gives the centres and the sites their ports. */
struct roadside *roadside_new(struct yard *yard, const struct district_settings *settings,
                              struct district_tally *tally);
/* Wires a further box to a site's equipment, beside its own. */
void roadside_wire(struct roadside *roadside, unsigned site, struct box *box);
/* Until then, the signs' masters give this site one command after another. */
void roadside_rush(struct roadside *roadside, unsigned site, uint64_t until_us);
/* Calls `then` as soon as the site's sign has been given its next command. */
void roadside_await_command(struct roadside *roadside, unsigned site,
                            void (*then)(void *user, struct box *box), void *user);
/* Whether every master has had an answer from every site since then. */
bool roadside_all_answered(const struct roadside *roadside, uint64_t since_us);
