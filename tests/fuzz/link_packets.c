/* Packets from someone without the key, on UDP and on a radio: nothing may be delivered, and the
 * real peer must still get through. The input is a series of length-prefixed packets. */
#include "link/medium/framing.h"
#include "tests/sim/star.h"

#include <sodium.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void attack(struct star *star, const uint8_t *data, size_t size)
{
    struct tap *victim = star->centre->taps[0];
    struct wire_reader input = {.at = data, .left = size};
    while (input.left) {
        size_t length = wire_get_u8(&input);
        const uint8_t *bytes = wire_get_bytes(&input, length);
        uint8_t line[2 * UINT8_MAX + 3];
        struct wire_writer framed = {.bytes = line, .capacity = sizeof line};
        if (!bytes)
            return;
        framing_wrap(&usual_radio, bytes, length, &framed);
        if (star->air)
            tap_deliver(victim, NULL, line, framed.size);
        else
            tap_deliver(victim, &star->sites[0]->taps[0]->address, bytes, length);
        network_run_for(star->network, 1000);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (sodium_init() < 0 || !size)
        return 0;
    struct star star =
        data[0] & 1 ? star_on_air(1, 1, &usual_radio) : star_on_udp(1, 1, (struct faults){0});
    star_start(&star);
    network_run_for(star.network, MILLISECONDS(data[0] / 2 * 5));
    attack(&star, data + 1, size - 1);
    if (star.centre->received || star_settle(&star, SECONDS(30)) == LINK_NEVER ||
        contact_poll(star.down[0], STATION_MIN_SIZE, STATION_MIN_SIZE, SECONDS(3)) == LINK_NEVER ||
        star_end(&star))
        abort();
    return 0;
}
