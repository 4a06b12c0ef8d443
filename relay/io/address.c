#include "relay/io/address.h"

#include "relay/io/loop.h"

#include <arpa/inet.h>
#include <errno.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const uint8_t ipv4_prefix[12] = {[10] = 0xFF, [11] = 0xFF};

static bool is_ipv4(const uint8_t host[16])
{
    return memcmp(host, ipv4_prefix, sizeof ipv4_prefix) == 0;
}

void address_map_ipv4(struct in_addr ipv4, uint8_t host[16])
{
    memcpy(host, ipv4_prefix, sizeof ipv4_prefix);
    memcpy(host + sizeof ipv4_prefix, &ipv4, sizeof ipv4);
}

static bool parse_ipv6(const char *host, struct link_address *address)
{
    char bare[INET6_ADDRSTRLEN];
    size_t size = strcspn(host, "%");
    if (size >= sizeof bare)
        return false;
    snprintf(bare, sizeof bare, "%.*s", (int)size, host);
    if (inet_pton(AF_INET6, bare, address->host) != 1)
        return false;
    if (!host[size])
        return true;
    address->scope = if_nametoindex(host + size + 1);
    if (!address->scope)
        address->scope = (uint32_t)strtoul(host + size + 1, NULL, 10);
    return address->scope != 0;
}

bool address_parse(const char *host, uint16_t port, struct link_address *address)
{
    struct in_addr ipv4;
    *address = (struct link_address){.port = port};
    if (inet_pton(AF_INET, host, &ipv4) != 1)
        return parse_ipv6(host, address);
    address_map_ipv4(ipv4, address->host);
    return true;
}

const char *address_host_text(const uint8_t host[16], char *text)
{
    if (is_ipv4(host))
        return inet_ntop(AF_INET, host + sizeof ipv4_prefix, text, ADDRESS_TEXT_SIZE);
    return inet_ntop(AF_INET6, host, text, ADDRESS_TEXT_SIZE);
}

const char *address_text(const struct link_address *address, char *text)
{
    char host[ADDRESS_TEXT_SIZE];
    snprintf(text, ADDRESS_TEXT_SIZE, is_ipv4(address->host) ? "%.45s:%u" : "[%.45s]:%u",
             address_host_text(address->host, host), address->port);
    return text;
}

int address_family(const struct link_address *address)
{
    return is_ipv4(address->host) ? AF_INET : AF_INET6;
}

bool address_is_wildcard(const struct link_address *address)
{
    size_t skipped = is_ipv4(address->host) ? sizeof ipv4_prefix : 0;
    return memcmp(address->host + skipped, &in6addr_any, sizeof address->host - skipped) == 0;
}

struct link_address address_from_socket(const struct sockaddr *socket_address)
{
    union socket_address from;
    struct link_address address = {0};
    if (socket_address->sa_family == AF_INET) {
        memcpy(&from, socket_address, sizeof from.v4);
        address_map_ipv4(from.v4.sin_addr, address.host);
        address.port = ntohs(from.v4.sin_port);
    } else {
        memcpy(&from, socket_address, sizeof from.v6);
        memcpy(address.host, &from.v6.sin6_addr, sizeof address.host);
        address.scope = from.v6.sin6_scope_id;
        address.port = ntohs(from.v6.sin6_port);
    }
    return address;
}

socklen_t address_to_socket(const struct link_address *address, int family,
                            union socket_address *out)
{
    if (family == AF_INET6) {
        out->v6 = (struct sockaddr_in6){.sin6_family = AF_INET6, .sin6_port = htons(address->port)};
        out->v6.sin6_scope_id = address->scope;
        memcpy(&out->v6.sin6_addr, address->host, sizeof address->host);
        return sizeof out->v6;
    }
    out->v4 = (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(address->port)};
    memcpy(&out->v4.sin_addr, address->host + sizeof ipv4_prefix, sizeof out->v4.sin_addr);
    return is_ipv4(address->host) || address_is_wildcard(address) ? sizeof out->v4 : 0;
}

bool socket_set_option(int fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, &value, sizeof value) == 0;
}

static int bind_family(const struct link_address *address, int type, int family)
{
    int fd = socket(family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -1;
    if (family == AF_INET6)
        socket_set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    if (type == SOCK_STREAM) /* on UDP it would let two programs share the port */
        socket_set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);

    union socket_address local;
    socklen_t size = address_to_socket(address, family, &local);
    if (bind(fd, &local.any, size) == 0)
        return fd;
    int error = errno;
    close(fd);
    errno = error;
    return -1;
}

int address_bind(const struct link_address *address, int type, int *family)
{
    *family = address_family(address);
    int fd = bind_family(address, type, *family);
    if (fd >= 0 || errno != EAFNOSUPPORT || !address_is_wildcard(address))
        return fd;
    *family = AF_INET;
    return bind_family(address, type, *family);
}
