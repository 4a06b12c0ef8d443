#include "relay/config/key.h"

#include <sodium.h>
#include <string.h>

void key_generate(char text[KEY_TEXT_SIZE])
{
    uint8_t key[LINK_KEY_SIZE];
    randombytes_buf(key, sizeof key);
    sodium_bin2base64(text, KEY_TEXT_SIZE, key, sizeof key, sodium_base64_VARIANT_ORIGINAL);
    sodium_memzero(key, sizeof key);
}

const char *key_parse(const char *text, uint8_t key[LINK_KEY_SIZE])
{
    size_t size = 0;
    if (sodium_base642bin(key, LINK_KEY_SIZE, text, strlen(text), NULL, &size, NULL,
                          sodium_base64_VARIANT_ORIGINAL) != 0 ||
        size != LINK_KEY_SIZE)
        return "32 bytes in base64 (44 characters), as \"farwire keygen\" prints them";
    return NULL;
}
