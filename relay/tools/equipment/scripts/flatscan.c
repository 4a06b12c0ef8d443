/* Polling a FLATSCAN. Its parameters come first, as only they tell how a scan is laid out.
 * A request for one scan would end its stream, so that is sent only when no scan comes unasked. */
#include "relay/render/render.h"
#include "relay/tools/equipment/scripts/script.h"

enum { GET_PARAMETERS = 50004, GET_IDENTITY = 50010, SCAN = 50011, EMERGENCY = 50030 };
enum { LONGEST_PERIOD_US = 43000 };

struct scanner {
    bool layout_known, single_shot;
};

static int64_t number_of(const struct description *frame, const char *key)
{
    const struct field *field = description_find(frame, NULL, key);
    return field ? field->number : 0;
}

static bool is_emergency(const struct description *frame)
{
    return number_of(frame, "module_error") || number_of(frame, "head_error");
}

static bool is_scan_or_emergency(const struct description *frame)
{
    return number_of(frame, "command") == SCAN || is_emergency(frame);
}

static void take_scan(struct poll *poll, const struct description *frame)
{
    char line[REPORT_LINE_SIZE];
    if (is_emergency(frame)) {
        report_line(frame, line, sizeof line);
        poll_fail(poll, "%s", line);
    } else {
        poll_keep(poll, frame);
    }
}

static void note_single_shot(struct poll *poll)
{
    ((struct scanner *)poll->memory)->single_shot = true;
}

static void ask_for_scan(struct poll *poll)
{
    poll_ask(poll, &(struct question){SCAN, BYTES("\0"), .then = note_single_shot});
}

static void get_scan(struct poll *poll)
{
    struct scanner *scanner = poll->memory;
    bool may_ask = poll->settings->query == QUERY_VALUES;
    scanner->layout_known = true;
    if (scanner->single_shot)
        ask_for_scan(poll);
    else
        poll_ask(poll, &(struct question){.awaits = is_scan_or_emergency,
                                          .await_us = LONGEST_PERIOD_US,
                                          .take = take_scan,
                                          .unanswered = may_ask ? ask_for_scan : NULL});
}

static void begin(struct poll *poll)
{
    if (((struct scanner *)poll->memory)->layout_known)
        get_scan(poll);
    else
        poll_ask(poll, &(struct question){GET_PARAMETERS, .take = poll_check, .then = get_scan});
}

const struct script flatscan_script = {
    .protocol = "flatscan",
    .memory_size = sizeof(struct scanner),
    .command_size = 2,
    .recipes[QUERY_VALUES] = {.begin = begin},
    .recipes[QUERY_INFO] = {STEPS({.command = GET_IDENTITY})},
    .recipes[QUERY_STATUS] = {STEPS({.command = EMERGENCY})},
    .recipes[QUERY_PARAMETERS] = {STEPS({.command = GET_PARAMETERS})},
    .recipes[QUERY_LISTEN] = {.begin = begin},
    .recipes[QUERY_MESSAGE] = {.begin = poll_send_message},
};
