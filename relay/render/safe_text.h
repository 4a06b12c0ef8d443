/* Makes text from a device or a peer harmless to terminals, logs and JSON.
 *
 * The result is valid UTF-8 and ends in NUL. Control characters (C0, DEL, C1) become visible, as
 * \x1B. What does not fit is left out, a whole character at a time. It returns the length. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* A capacity that is enough for any text of this many bytes. */
#define SAFE_TEXT_SIZE(bytes) (4 * (bytes) + 1)

/* Bytes that are not UTF-8 become visible too, as do direction overrides such as U+202E. */
size_t safe_text_from_utf8(const char *text, size_t size, char *out, size_t capacity);
