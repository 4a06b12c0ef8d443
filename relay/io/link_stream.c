#include "relay/io/link_stream.h"

#include "relay/io/address.h"
#include "relay/io/driver.h"
#include "relay/io/tcp.h"

#include <netinet/tcp.h>
#include <string.h>
#include <unistd.h>

enum { KERNEL_UNSENT_SIZE = 4096 };

static void on_input(void *user, uint8_t *bytes, size_t size, uint64_t age_us)
{
    struct link_stream *connection = user;
    struct wire_reader input = {.at = bytes, .left = size}, packet;
    enum unframed result;
    while ((result = length_prefix_unwrap(&connection->input, &input, &packet)) == UNFRAMED_PACKET)
        device_packet(connection->device, &connection->address, packet.at, packet.left, age_us);
    if (result == UNFRAMED_DAMAGE)
        connection->ended(connection->user, "the far end is no relay; check the address");
}

static void on_ended(void *user, int error)
{
    struct link_stream *connection = user;
    connection->ended(connection->user, error ? strerror(error) : "the far end closed it");
}

bool link_stream_start(struct link_stream *connection, int fd)
{
    struct stream_handler handler = {connection, on_input, on_ended, true};
    tcp_tune(fd, 0);
    /* The link has keepalives of its own, and on a metered network each costs money. */
    socket_set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 0);
    socket_set_option(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, KERNEL_UNSENT_SIZE);
    if (stream_start(&connection->stream, connection->device->loop, fd, &handler))
        return true;
    close(fd);
    return false;
}

void link_stream_stop(struct link_stream *connection)
{
    int fd = connection->stream.readable ? connection->stream.fd : -1;
    stream_stop(&connection->stream);
    if (fd >= 0)
        close(fd);
}

void link_stream_send(struct link_stream *connection, const uint8_t *bytes, size_t size)
{
    uint8_t framed[LENGTH_PREFIX_SIZE + LINK_MAX_MTU];
    struct wire_writer out = {.bytes = framed, .capacity = sizeof framed};
    length_prefix_wrap(bytes, size, &out);
    stream_write(&connection->stream, framed, out.size);
}
