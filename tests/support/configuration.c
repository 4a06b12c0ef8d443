#include "tests/support/configuration.h"

#include "tests/support/test.h"

#include <stdio.h>
#include <string.h>

static void note(void *user, bool is_error, const char *line)
{
    struct verdict *verdict = user;
    size_t used = strlen(verdict->said);
    snprintf(verdict->said + used, sizeof verdict->said - used, "%s\n", line);
    ++*(is_error ? &verdict->errors : &verdict->warnings);
}

struct verdict configuration_of_bytes(const void *bytes, size_t size)
{
    struct verdict verdict = {0};
    verdict.config = config_parse("/nowhere/site.conf", bytes, size,
                                  &(struct config_reporter){.user = &verdict, .report = note});
    return verdict;
}

struct verdict configuration_of(const char *text)
{
    return configuration_of_bytes(text, strlen(text));
}

struct config *configuration_load(const char *text)
{
    struct verdict verdict = configuration_of(text);
    CHECK(!*verdict.said, "%s", verdict.said);
    REQUIRE(verdict.config);
    return verdict.config;
}
