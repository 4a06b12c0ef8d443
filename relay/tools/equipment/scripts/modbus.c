/* Reading one range of a Modbus slave's coils, inputs or registers. */
#include "relay/tools/equipment/scripts/script.h"

enum { READ_HOLDING_REGISTERS = 3, USUAL_LAST = 9 };

static void read_items(struct poll *poll)
{
    uint8_t function = poll->settings->function;
    struct address_range items =
        function ? poll->settings->items : (struct address_range){0, USUAL_LAST};
    uint8_t bytes[4];
    struct writer data = writer_of(bytes, sizeof bytes);
    write_be(&data, items.first, 2);
    write_be(&data, items.last - items.first + 1, 2);
    poll_ask(poll, &(struct question){.command = function ? function : READ_HOLDING_REGISTERS,
                                      .data = frame_written(&data)});
}

#define SCRIPT(name)                                               \
    {                                                              \
        .protocol = (name), .usual_address = 1, .command_size = 1, \
        .recipes[QUERY_VALUES] = {.begin = read_items},            \
        .recipes[QUERY_MESSAGE] = {.begin = poll_send_message},    \
    }

const struct script modbus_script = SCRIPT("modbus");
const struct script modbus_tcp_script = SCRIPT("modbus-tcp");
