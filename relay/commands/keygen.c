#include "relay/cli/command.h"
#include "relay/config/key.h"

#include <getopt.h>
#include <sodium.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

extern const struct command keygen_command;

/* The shell creates `> site.key` readable by all; close it before the key is in it. */
static void make_output_private(void)
{
    struct stat file;
    if (fstat(STDOUT_FILENO, &file) != 0 || !S_ISREG(file.st_mode) || !(file.st_mode & S_IRWXO))
        return;
    if (file.st_size > 0 || fchmod(STDOUT_FILENO, file.st_mode & S_IRWXU) != 0)
        fputs("farwire keygen: warning: other users can read the file that the key goes to\n",
              stderr);
}

static int run(int argc, char **argv)
{
    if (command_option(&keygen_command, argc, argv, "", NULL) != -1)
        return EXIT_USAGE;
    if (optind < argc)
        return command_misused(&keygen_command, "unexpected \"%s\"; to save the key, use \"> %s\"",
                               argv[optind], argv[optind]);
    make_output_private();
    char key[KEY_TEXT_SIZE];
    key_generate(key);
    puts(key);
    sodium_memzero(key, sizeof key);
    return EXIT_DONE;
}

const struct command keygen_command = {
    .name = "keygen",
    .summary = "Print a fresh key for one pair of relays",
    .help = "Usage: farwire keygen\n"
            "\n"
            "Prints a fresh key: 32 random bytes in base64. Give it to both relays of one pair,\n"
            "as \"key\" or in a \"key-file\", and to no other. An empty file that the output\n"
            "goes to is made private first. \"farwire pair\" makes its own keys.\n"
            "\n"
            "Example:\n"
            "  farwire keygen > sign-12.key\n",
    .run = run,
};
