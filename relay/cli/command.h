/* A subcommand of `farwire`. Each is a file in relay/commands/ and a row in relay/main.c. */
#pragma once

#include <stdio.h>

enum { EXIT_DONE = 0, EXIT_FAILED = 1, EXIT_USAGE = 2 };

#define DEFAULT_CONFIG_PATH "/etc/farwire/farwire.conf"

struct command {
    const char *name;
    const char *summary;          /* one line, for the list of commands */
    const char *help;             /* usage, options and an example; main prints it for --help */
    void (*more_help)(FILE *out); /* optional: what follows `help`, such as a table's rows */
    /* argv[0] is the command's name. Returns the exit status. */
    int (*run)(int argc, char **argv);
};

/* Prints "farwire NAME: ..." and a pointer to --help on stderr, and returns EXIT_USAGE. */
__attribute__((format(printf, 2, 3))) int command_misused(const struct command *command,
                                                          const char *format, ...);
/* Prints "farwire NAME: ..." on stderr, and returns EXIT_FAILED. */
__attribute__((format(printf, 2, 3))) int command_failed(const struct command *command,
                                                         const char *format, ...);

struct option;
/* getopt_long with our own complaints: returns -1 at the end, and '?' after complaining. */
int command_option(const struct command *command, int argc, char **argv, const char *letters,
                   const struct option *options);
