/* MDU defines no messages; 31h is the status request of its document's example. */
#include "protocols/equipment/script.h"
#include "protocols/mdu/mdu.h"

const struct poll_script mdu_script = {
    .usual_address = 0x33,
    .command_size = 1,
    .recipes[QUERY_VALUES] = {STEPS({.command = 0x31})},
    .recipes[QUERY_MESSAGE] = {.begin = poll_send_message},
};
