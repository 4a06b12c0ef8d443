/* Settings with which two modems of a known make hear each other, for `pair --modem`. */
#pragma once

#include "relay/tools/pairing/draft.h"

#include <stdio.h>

/* Gives two new radio links what their `modem` still needs, and says what to check. */
void modems_fill_in(struct draft_place one, struct draft_place other, FILE *advice);
