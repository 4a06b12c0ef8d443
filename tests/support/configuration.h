/* Configurations from text, with what the reader said about them. */
#pragma once

#include "relay/config/config.h"

#define TEST_KEY "AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8="
#define OTHER_TEST_KEY "q83vEjRWeJCrze8SNFZ4kKvN7xI0VniQq83vEjRWeJA="

/* Sections to build files from. */
#define NODE "[node]\nname = centre\nid = 1\n"
#define WAN "[link wan]\nudp = 0.0.0.0:8881\n"
#define AIR "[link air]\nradio = /nowhere/modem\nframing = kiss\n"
#define NORTH "[peer north]\nid = 2\nkey = " TEST_KEY "\n"
#define SOUTH "[peer south]\nid = 3\nkey = " OTHER_TEST_KEY "\n"
#define PORT(protocol, side) \
    "[port bus]\ndevice = /nowhere/bus\nprotocol = " protocol "\nwired-to = " side "\n"

struct verdict {
    struct config *config; /* NULL if it was refused */
    unsigned errors, warnings;
    char said[8192]; /* a line for each complaint */
};

/* The file is called /nowhere/site.conf. */
struct verdict configuration_of_bytes(const void *bytes, size_t size);
struct verdict configuration_of(const char *text);
/* Ends the test if the text draws any complaint. */
struct config *configuration_load(const char *text);
