/* Reading one range of a Modbus slave's coils, inputs or registers. */
#include "protocols/equipment/script.h"
#include "protocols/modbus/modbus.h"

enum { READ_HOLDING_REGISTERS = 3, USUAL_LAST = 9 };

static void read_items(struct poll_job *poll)
{
    uint8_t function = poll->settings->function;
    uint32_t first = function ? poll->settings->first_item : 0;
    uint32_t last = function ? poll->settings->last_item : USUAL_LAST;
    uint8_t bytes[4];
    struct writer data = writer_of(bytes, sizeof bytes);
    write_be(&data, first, 2);
    write_be(&data, last - first + 1, 2);
    poll_ask(poll, &(struct poll_question){.command = function ? function : READ_HOLDING_REGISTERS,
                                           .data = frame_written(&data)});
}

const struct poll_script modbus_script = {
    .usual_address = 1,
    .command_size = 1,
    .options = POLL_TAKES_ITEMS,
    .recipes[QUERY_VALUES] = {.begin = read_items},
    .recipes[QUERY_MESSAGE] = {.begin = poll_send_message},
};
