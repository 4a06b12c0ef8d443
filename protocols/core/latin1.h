/* Text from equipment is Latin-1, and untrusted. This turns it into UTF-8 in which each control
 * character (C0, DEL, C1) is visible, as \x1B, and so harmless to a terminal or a log. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { LATIN1_SHOWN_SIZE = sizeof "\\x1B" };

/* Returns `shown`. */
const char *latin1_show(uint8_t byte, char shown[LATIN1_SHOWN_SIZE]);
/* Ends `out` in NUL and returns its length. What does not fit is left out, by whole characters. */
size_t latin1_to_text(const uint8_t *bytes, size_t size, char *out, size_t capacity);
