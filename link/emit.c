#include "link/emit.h"

void emit_packet(struct link_medium *medium, const struct link_address *to, const uint8_t *bytes,
                 size_t size, uint64_t now_us)
{
    struct link_node *node = medium->node;
    if (medium->air_watcher.will_transmit)
        medium->air_watcher.will_transmit(medium->air_watcher.user,
                                          medium_air_us(&medium->settings, size), now_us);
    medium->status.packets_out++;
    medium->status.bytes_out += framing_air_size(&medium->settings, size);
    if (medium->modem)
        modem_send(medium->modem, bytes, size);
    else
        node->hooks.transmit(medium->settings.user, to, bytes, size);
}
