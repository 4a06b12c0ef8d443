#include "relay/config/complaints.h"

#include "relay/config/key.h"
#include "relay/render/safe_text.h"

#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

__attribute__((format(printf, 4, 0))) static void keep(struct complaints *complaints, unsigned line,
                                                       bool is_error, const char *format,
                                                       va_list arguments)
{
    if ((is_error ? ++complaints->errors : ++complaints->warnings) > COMPLAINTS_SHOWN)
        return;
    char text[2 * COMPLAINT_SIZE];
    vsnprintf(text, sizeof text, format, arguments);
    key_conceal(text);

    struct complaint *slot = &complaints->kept[complaints->count++];
    for (; slot > complaints->kept && slot[-1].line > line; slot--)
        slot[0] = slot[-1];
    *slot = (struct complaint){.line = line, .is_error = is_error};
    safe_text_from_utf8(text, strlen(text), slot->text, sizeof slot->text);
}

void complain(struct complaints *complaints, unsigned line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    keep(complaints, line, true, format, arguments);
    va_end(arguments);
}

void caution(struct complaints *complaints, unsigned line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    keep(complaints, line, false, format, arguments);
    va_end(arguments);
}

void complain_of_unknown(struct complaints *complaints, unsigned line, const char *what,
                         const struct spelling *spelling, const char *remedy)
{
    if (spelling->nearest)
        complain(complaints, line, "unknown %s \"%s\"; did you mean \"%s\"?", what,
                 spelling->written, spelling->nearest);
    else
        complain(complaints, line, "unknown %s \"%.80s\"; %s", what, spelling->written, remedy);
}

void *complain_if_null(struct complaints *complaints, void *memory)
{
    if (!memory)
        complain(complaints, 0, "there is not enough memory for it");
    return memory;
}

void complaints_keep_new(struct complaints *complaints, const struct complaints *found,
                         const struct complaints *known)
{
    for (const struct complaint *one = found->kept; one < found->kept + found->count; one++) {
        bool is_known = false;
        for (size_t i = 0; i < known->count; i++)
            is_known |= !strcmp(known->kept[i].text, one->text);
        if (one->is_error || !is_known)
            (one->is_error ? complain : caution)(complaints, 0, "%s", one->text);
    }
}

bool complaints_are_full(const struct complaints *complaints)
{
    return complaints->errors > COMPLAINTS_SHOWN;
}

static void ignore(void *user, bool is_error, const char *line)
{
    (void)user, (void)is_error, (void)line;
}

static void print_error(void *user, bool is_error, const char *line)
{
    (void)user;
    if (is_error)
        fprintf(stderr, "%s\n", line);
}

const struct config_reporter config_no_reporter = {.report = ignore};
const struct config_reporter config_error_reporter = {.report = print_error};

static void report(const char *path, const struct complaint *complaint,
                   const struct config_reporter *reporter)
{
    char number[16] = "", text[PATH_MAX + sizeof *complaint];
    if (complaint->line)
        snprintf(number, sizeof number, ":%u", complaint->line);
    snprintf(text, sizeof text, "%.*s%s: %s%s", PATH_MAX - 32, path, number,
             complaint->is_error ? "" : "warning: ", complaint->text);
    if (reporter)
        reporter->report(reporter->user, complaint->is_error, text);
    else
        fprintf(stderr, "%s\n", text);
}

void complaints_report(const struct complaints *complaints, const struct config_reporter *reporter)
{
    static const struct complaint more_warnings = {.text = "further warnings are not shown"};
    static const struct complaint more_errors = {.is_error = true,
                                                 .text = "further errors are not shown"};
    for (size_t i = 0; i < complaints->count; i++)
        report(complaints->path, &complaints->kept[i], reporter);
    if (complaints->warnings > COMPLAINTS_SHOWN)
        report(complaints->path, &more_warnings, reporter);
    if (complaints_are_full(complaints))
        report(complaints->path, &more_errors, reporter);
}
