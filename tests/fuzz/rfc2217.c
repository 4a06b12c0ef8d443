/* Any bytes from a Telnet client set only valid line settings, and any data survives its escapes.
 */
#include "relay/io/rfc2217.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void on_data(void *out, const uint8_t *bytes, size_t size)
{
    wire_put_bytes(out, bytes, size);
}

static void on_control(void *user, struct line_control control)
{
    (void)user;
    static const uint32_t least[LINE_ITEM_COUNT] = {0, 1, 5, 'E', 1};
    static const uint32_t most[LINE_ITEM_COUNT] = {0, 12000000, 8, 'S', 2, 1, 1, 1};
    if (control.value < least[control.item] || control.value > most[control.item])
        abort();
}

static void on_answer(void *user, const uint8_t *bytes, size_t size)
{
    (void)user;
    if (size < 3 || bytes[0] != 0xFF || (size > 3 && memcmp(bytes + size - 2, "\xFF\xF0", 2) != 0))
        abort();
}

static void receive(uint8_t *bytes, size_t size, struct wire_writer *out)
{
    struct rfc2217_hooks hooks = {out, on_data, on_control, on_answer};
    struct rfc2217 *session =
        rfc2217_new(&hooks, &(struct device_config){.serial = {9600, 8, 1, 'N'}});
    out->size = 0;
    rfc2217_receive(session, bytes, size / 2);
    rfc2217_set_modem_state(session, (uint8_t)size);
    rfc2217_receive(session, bytes + size / 2, size - size / 2);
    rfc2217_free(session);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct wire_writer line = {.bytes = malloc(2 * size + 1), .capacity = 2 * size};
    struct wire_writer out = {.bytes = malloc(size + 1), .capacity = size};
    wire_put_bytes(&line, data, size);
    receive(line.bytes, size, &out);
    line.size = 0;
    rfc2217_escape(data, size, &line);
    receive(line.bytes, line.size, &out);
    if (out.failed || out.size != size || (size && memcmp(out.bytes, data, size) != 0))
        abort();
    free(line.bytes);
    free(out.bytes);
    return 0;
}
