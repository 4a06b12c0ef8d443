#include "link/session/parts.h"

void parts_aim(struct parts_sender *sender, struct path *path, const struct link_address *to)
{
    sender->path = path;
    sender->next = 0;
    if (to)
        sender->to = *to;
}

/* Parts are of equal size, so that none is too short for a TNC. */
bool parts_compose(struct parts_sender *sender, enum packet_form form, uint8_t *buffer, size_t room,
                   struct tx_packet *packet)
{
    const struct link_medium_settings *medium = sender->path->medium;
    size_t size = sender->message.size;
    *packet = tx_packet_begin(buffer, room, form, medium_is_half_duplex(medium), 0);
    size_t most = medium_capacity(medium) - packet->header_size;
    size_t count = (size + most - 1) / most;
    size_t first = size * sender->next / count;
    size_t end = size * (sender->next + 1U) / count;
    if (room < packet->header_size + end - first)
        return false;
    wire_put_bytes(&packet->out, sender->message.bytes + first, end - first);
    packet->header.part = sender->next++;
    packet->header.last_part = packet->asks = end == size;
    packet->to = &sender->to;
    if (packet->header.last_part)
        sender->path = NULL;
    return true;
}

struct wire_reader parts_join(struct parts_joiner *joiner, const struct rx_packet *packet)
{
    const struct packet_header *header = &packet->header;
    struct handshake_message *message = &joiner->message;
    struct wire_reader part = {.at = packet->bytes + packet->header_size,
                               .left = packet->size - packet->header_size};
    if (header->part == 0 && header->last_part)
        return part;
    if (header->part == 0)
        *joiner = (struct parts_joiner){.form = header->form};
    if (header->part != joiner->next || header->form != joiner->form ||
        part.left > sizeof message->bytes - message->size)
        return (struct wire_reader){0};
    memcpy(message->bytes + message->size, part.at, part.left);
    message->size += part.left;
    joiner->next = header->last_part ? 0 : header->part + 1;
    return (struct wire_reader){.at = message->bytes,
                                .left = header->last_part ? message->size : 0};
}
