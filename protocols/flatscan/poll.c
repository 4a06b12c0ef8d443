/* Polling a FLATSCAN. Its parameters come first, as only they tell how a scan is laid out.
 * A request for one scan would end its stream, so that is sent only when no scan comes unasked. */
#include "protocols/equipment/script.h"
#include "protocols/flatscan/flatscan.h"

enum { GET_PARAMETERS = 50004, GET_IDENTITY = 50010, SCAN = 50011, EMERGENCY = 50030 };
enum { LONGEST_PERIOD_US = 43000 };

struct flatscan_poll_memory {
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

static void take_scan(struct poll_job *poll, const struct description *frame)
{
    const char *key = number_of(frame, "module_error") ? "module_error" : "head_error";
    if (is_emergency(frame))
        poll_fail(poll, "emergency: %s=%04Xh (%s)", key, (unsigned)number_of(frame, key),
                  description_find(frame, NULL, key)->meaning);
    else
        poll_keep(poll, frame);
}

static void note_single_shot(struct poll_job *poll)
{
    ((struct flatscan_poll_memory *)poll->memory)->single_shot = true;
}

static void ask_for_scan(struct poll_job *poll)
{
    poll_ask(poll, &(struct poll_question){SCAN, BYTES("\0"), .then = note_single_shot});
}

static void get_scan(struct poll_job *poll)
{
    struct flatscan_poll_memory *scanner = poll->memory;
    bool may_ask = poll->settings->query == QUERY_VALUES;
    scanner->layout_known = true;
    if (scanner->single_shot)
        ask_for_scan(poll);
    else
        poll_ask(poll, &(struct poll_question){.awaits = is_scan_or_emergency,
                                               .await_us = LONGEST_PERIOD_US,
                                               .take = take_scan,
                                               .unanswered = may_ask ? ask_for_scan : NULL});
}

static void begin(struct poll_job *poll)
{
    if (((struct flatscan_poll_memory *)poll->memory)->layout_known)
        get_scan(poll);
    else
        poll_ask(poll,
                 &(struct poll_question){GET_PARAMETERS, .take = poll_check, .then = get_scan});
}

const struct poll_script flatscan_script = {
    .memory_size = sizeof(struct flatscan_poll_memory),
    .command_size = 2,
    .recipes[QUERY_VALUES] = {.begin = begin, .listens = true},
    .recipes[QUERY_INFO] = {STEPS({.command = GET_IDENTITY})},
    .recipes[QUERY_STATUS] = {STEPS({.command = EMERGENCY})},
    .recipes[QUERY_PARAMETERS] = {STEPS({.command = GET_PARAMETERS})},
    .recipes[QUERY_LISTEN] = {.begin = begin, .listens = true},
    .recipes[QUERY_MESSAGE] = {.begin = poll_send_message},
};
