/* Picks the driver for a device or a link's socket. */
#include "relay/io/driver.h"

#include <stdio.h>
#include <string.h>

struct device *device_new(struct loop *loop, const struct device_config *config,
                          const struct device_handler *handler)
{
    static const struct driver *const drivers[] = {
        [DEVICE_SERIAL] = &serial_driver,
        [DEVICE_PTY] = &pty_driver,
        [DEVICE_TCP] = &tcp_driver,
        [DEVICE_TCP_LISTEN] = &tcp_listen_driver,
        [DEVICE_UDP] = &udp_driver,
        [DEVICE_UDP_LISTEN] = &udp_listen_driver,
        [DEVICE_RFC2217_LISTEN] = &tcp_listen_driver,
    };
    return device_start(loop, drivers[config->kind], config, handler);
}

static struct device *start_socket(struct loop *loop, const struct driver *driver, const char *key,
                                   const struct host_port *address,
                                   const struct device_handler *handler)
{
    char text[DEVICE_TEXT_SIZE];
    snprintf(text, sizeof text, strchr(address->host, ':') ? "%s [%s]:%u" : "%s %s:%u", key,
             address->host, address->port);
    struct device_config config = {.text = text, .address = *address};
    return device_start(loop, driver, &config, handler);
}

struct device *device_new_socket(struct loop *loop, const struct link_config *link,
                                 const struct device_handler *handler)
{
    if (link->tcp.host)
        return start_socket(loop, &link_tcp_driver, "tcp", &link->tcp, handler);
    if (link->tcp_listen.host)
        return start_socket(loop, &link_tcp_listen_driver, "tcp-listen", &link->tcp_listen,
                            handler);
    return start_socket(loop, &link_udp_driver, "udp", &link->udp, handler);
}
