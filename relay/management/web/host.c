#include "relay/management/web/host.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

enum { NAME_SIZE = 256 };

/* A final dot makes no other name. */
static bool is_same_name(const char *one, const char *other)
{
    size_t length = strlen(one);
    length -= length && one[length - 1] == '.';
    return other && strncasecmp(one, other, length) == 0 &&
           (!other[length] || strcmp(other + length, ".") == 0);
}

bool host_is_ours(const struct config *config, const char *host)
{
    char name[NAME_SIZE], own[NAME_SIZE] = "";
    struct in6_addr address;
    bool is_bracketed = *host == '[';
    host += is_bracketed;
    size_t length = strcspn(host, is_bracketed ? "%]" : ":");
    if (!length || length >= sizeof name)
        return false;
    snprintf(name, sizeof name, "%.*s", (int)length, host);
    if (inet_pton(is_bracketed ? AF_INET6 : AF_INET, name, &address) == 1)
        return true;
    for (size_t i = 0; i < config->http_host_count; i++)
        if (is_same_name(name, config->http_hosts[i]))
            return true;
    gethostname(own, sizeof own - 1);
    return is_same_name(name, "localhost") || is_same_name(name, own) ||
           is_same_name(name, config->http.host);
}
