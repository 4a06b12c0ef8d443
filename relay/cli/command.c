#include "relay/cli/command.h"

#include "relay/config/spelling.h"

#include <getopt.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

__attribute__((format(printf, 2, 0))) static void complain(const struct command *command,
                                                           const char *format, va_list arguments)
{
    fprintf(stderr, "farwire %s: ", command->name);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
}

int command_misused(const struct command *command, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    complain(command, format, arguments);
    va_end(arguments);
    fprintf(stderr, "Try \"farwire %s --help\".\n", command->name);
    return EXIT_USAGE;
}

int command_failed(const struct command *command, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    complain(command, format, arguments);
    va_end(arguments);
    return EXIT_FAILED;
}

static void refuse_long_option(const struct command *command, const char *word,
                               const struct option *options)
{
    char name[64];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(word + 2, "="), word + 2);
    struct spelling spelling = {.written = name};
    for (; options && options->name; options++)
        spelling_consider(&spelling, options->name);

    if (!spelling.nearest)
        command_misused(command, "unknown option \"--%s\"", name);
    else if (!strcmp(spelling.nearest, name))
        command_misused(command, "--%s takes no value", name);
    else
        command_misused(command, "unknown option \"--%s\"; did you mean \"--%s\"?", name,
                        spelling.nearest);
}

int command_option(const struct command *command, int argc, char **argv, const char *letters,
                   const struct option *options)
{
    /* A leading colon silences getopt, and tells a missing value from an unknown option. */
    char quiet_letters[128];
    int ordering = (int)strspn(letters, "+-");
    snprintf(quiet_letters, sizeof quiet_letters, "%.*s:%s", ordering, letters, letters + ordering);

    static const struct option no_options[1];
    int before = optind;
    int option = getopt_long(argc, argv, quiet_letters, options ? options : no_options, NULL);
    if (option == ':')
        command_misused(command, "%s needs a value", argv[optind - 1]);
    else if (option != '?')
        return option;
    else if (optind > before && !strncmp(argv[optind - 1], "--", 2))
        refuse_long_option(command, argv[optind - 1], options);
    else
        command_misused(command, "unknown option \"-%c\"", optopt);
    return '?';
}
