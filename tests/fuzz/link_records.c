/* Any records at all from a paired site, properly sealed, to a repeater with traffic under way:
 * it must stay safe, and keep serving another site. Each step of the input is a control byte, a
 * length and the records. */
#include "link/send.h"
#include "tests/sim/star.h"

#include <sodium.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void send_sealed(struct link_peer *peer, const uint8_t *records, size_t size,
                        uint8_t control, uint64_t now_us)
{
    struct path *path = peer->paths.active;
    uint8_t buffer[32 + UINT8_MAX] = {0};
    struct tx_packet packet =
        tx_packet_begin(buffer, sizeof buffer, PACKET_LONG, medium_is_half_duplex(path->medium),
                        session_tag_size(peer->session, path));
    packet.header.turn = control % 3;
    packet.header.counter = session_next_counter(peer->session);
    packet.to = &path->address;
    wire_put_bytes(&packet.out, records, size);
    if (session_has_keys(peer->session))
        send_transmit(path, &packet, now_us);
}

static void attack(struct star *star, struct wire_reader input)
{
    while (input.left) {
        uint8_t control = wire_get_u8(&input);
        size_t size = wire_get_u8(&input);
        const uint8_t *records = wire_get_bytes(&input, size);
        if (!records)
            return;
        if (control & 0x80)
            contact_send(star->down[0], control % (LINK_TRACE + 1), 1, control & 0x40 ? 1500 : 20);
        send_sealed(star->up[0]->peer, records, size, control, network_now(star->network));
        network_run_for(star->network, MILLISECONDS(UINT64_C(1) << (control >> 2) % 13));
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (sodium_init() < 0 || !size)
        return 0;
    struct star star =
        data[0] & 1 ? star_on_air(1, 2, &usual_radio) : star_on_udp(1, 2, (struct faults){0});
    star.centre->repeater = true;
    star_start(&star);
    if (star_settle(&star, SECONDS(30)) == LINK_NEVER)
        abort();
    star.sites[0]->taps[0]->medium = NULL; /* deaf, so that it says only what the input does */
    attack(&star, (struct wire_reader){.at = data + 1, .left = size - 1});
    station_stop(star.sites[0]);
    network_run_for(star.network, SECONDS(60));
    if (contact_poll(star.down[1], STATION_MIN_SIZE, STATION_MIN_SIZE, SECONDS(5)) == LINK_NEVER)
        abort();
    star_end(&star);
    return 0;
}
