/* A pair's key as text: 32 bytes in base64. */
#pragma once

#include "link/link.h"

enum { KEY_TEXT_SIZE = 45 }; /* with the terminator */

void key_generate(char text[KEY_TEXT_SIZE]);
/* NULL on success, or a constant phrase that says what was expected. */
const char *key_parse(const char *text, uint8_t key[LINK_KEY_SIZE]);
/* Replaces whatever looks like a key, or a good part of one, with "...". */
void key_conceal(char *message);
