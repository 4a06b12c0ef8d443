/* IP addresses in the link's form, where IPv4 is mapped into IPv6, and in the system's. */
#pragma once

#include "link/link.h"

#include <netinet/in.h>

enum { ADDRESS_TEXT_SIZE = INET6_ADDRSTRLEN + sizeof "[]:65535" };

union socket_address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

/* A numeric host, IPv6 perhaps with `%interface`. False for anything else. */
bool address_parse(const char *host, uint16_t port, struct link_address *address);
/* Both return `text`, which holds ADDRESS_TEXT_SIZE bytes. */
const char *address_host_text(const uint8_t host[16], char *text);
const char *address_text(const struct link_address *address, char *text);

int address_family(const struct link_address *address); /* AF_INET or AF_INET6 */
bool address_is_wildcard(const struct link_address *address);
void address_map_ipv4(struct in_addr ipv4, uint8_t host[16]);

struct link_address address_from_socket(const struct sockaddr *socket_address);
/* For a socket of that family. Returns the size; 0 when such a socket cannot reach the address. */
socklen_t address_to_socket(const struct link_address *address, int family,
                            union socket_address *out);

/* A non-blocking socket of that type, bound to the address; or -1, with errno. `[::]` serves
 * IPv4 too, also on a kernel without IPv6, where *family tells what became of it. */
int address_bind(const struct link_address *address, int type, int *family);
bool socket_set_option(int fd, int level, int name, int value);
