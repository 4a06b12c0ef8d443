/* Polling an IRS21 in its text protocol. */
#include "protocols/equipment/script.h"
#include "protocols/irs21_ascii/irs21_ascii.h"

#include <stdio.h>

/* Later replies name no sensor, so this is the one chance to know whose they are. */
static void check_selection(struct poll_job *poll, const struct description *reply)
{
    const struct field *id = description_find(reply, NULL, "id");
    poll_check(poll, reply);
    if (id && id->number != poll->address)
        poll_fail(poll, "sensor %d answered in its place", (int)id->number);
}

static void select_sensor(struct poll_job *poll)
{
    char text[16];
    int size = snprintf(text, sizeof text, "$S%03u", (unsigned)poll->address);
    poll_ask(poll, &(struct poll_question){.data = {(const uint8_t *)text, (size_t)size},
                                           .take = check_selection,
                                           .then = poll_begin_query});
}

const struct poll_script irs21_ascii_script = {
    .usual_address = 1,
    .greet = select_sensor,
    .recipes[QUERY_VALUES] = {STEPS({.data = BYTES("&A")})},
    .recipes[QUERY_INFO] = {STEPS({.data = BYTES("&V")})},
    .recipes[QUERY_MESSAGE] = {.begin = poll_send_message},
};
