/* Polling an IRS21 in its binary protocol. */
#include "protocols/equipment/script.h"
#include "protocols/irs21/irs21.h"

/* ID 0 is the factory's, and also reaches a lone sensor whatever its ID. */
const struct poll_script irs21_script = {
    .usual_address = 0,
    .command_size = 1,
    .recipes[QUERY_VALUES] = {STEPS({.command = 0x03})},
    .recipes[QUERY_INFO] = {STEPS({.command = 0x01})},
    .recipes[QUERY_MESSAGE] = {.begin = poll_send_message},
};
