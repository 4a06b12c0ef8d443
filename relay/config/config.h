/* A configuration file, parsed and checked, with every default filled in. Plain data. */
#pragma once

#include "link/link.h"
#include "protocols/core/protocol.h"

enum {
    CONFIG_NAME_SIZE = 33, /* names of nodes, links, peers and ports, with the terminator */
    CONFIG_MAX_PEERS = 16384,
    CONFIG_MAX_PORTS = 256,
    CONFIG_MAX_LINKS = 16,
    CONFIG_MAX_RANGES = 131072, /* addresses and ranges of addresses in one file */
    CONFIG_MAX_LINE = 16384,    /* bytes */
    CONFIG_MAX_FILE = 16 << 20,
};

struct host_port {
    char *host; /* a name or an address, without brackets; NULL: not set */
    uint16_t port;
};

enum device_kind {
    DEVICE_NONE,
    DEVICE_SERIAL, /* a serial port, or someone else's pseudo-terminal */
    DEVICE_PTY,
    DEVICE_TCP,
    DEVICE_TCP_LISTEN,
    DEVICE_UDP,
    DEVICE_UDP_LISTEN,
    DEVICE_RFC2217_LISTEN, /* a TCP client that also sets the line: RFC 2217 */
};

struct serial_settings {
    uint32_t baud;
    uint8_t data_bits, stop_bits;
    char parity; /* N, E, O, M or S */
};

enum rs485_mode {
    RS485_OFF,
    RS485_DRIVER,  /* the kernel switches direction */
    RS485_RTS,     /* we do: RTS is high while sending */
    RS485_RTS_LOW, /* we do: RTS is low while sending, as the IRS21's level converter wants */
};

struct device_config {
    enum device_kind kind;
    char *text; /* as written, for messages */
    char *path; /* serial and pty; absolute */
    struct host_port address;
    struct serial_settings serial;
    bool rts_cts;
    enum rs485_mode rs485;
};

struct link_config {
    char name[CONFIG_NAME_SIZE];
    /* Exactly one of these four is set. */
    struct host_port udp, tcp, tcp_listen;
    struct device_config radio;
    struct link_medium_settings medium; /* `user` is not set */
};

/* What a peer may do at this relay. Each level includes the one before. */
enum manage_level {
    MANAGE_NO,
    MANAGE_WATCH,     /* status, monitor and debug */
    MANAGE_CONFIGURE, /* config, rekey, console and poll */
};

struct peer_config {
    char name[CONFIG_NAME_SIZE];
    uint16_t id;
    /* A rekey changes these three in a configuration that is in force. */
    uint8_t key[LINK_KEY_SIZE], next_key[LINK_KEY_SIZE];
    bool has_next_key; /* a rekey has offered it, and the peer has not yet been heard under it */
    char *key_path;    /* `key-file`, absolute; or NULL */
    const struct link_config *links[LINK_MAX_PATHS]; /* best first; the rest NULL */
    uint64_t keepalive_us[LINK_MAX_PATHS];
    bool keepalive_given;          /* if not, the periods are only a starting point */
    struct host_port endpoint;     /* applies to each of its UDP links */
    const struct peer_config *via; /* the first hop, which itself has no `via` */
    enum manage_level manage;
    bool is_on_trial; /* it must be reached by these settings alone, not by a remembered address */
};

/* A port at another relay. */
struct remote_port {
    const struct peer_config *peer; /* NULL: not set */
    char port[CONFIG_NAME_SIZE];
    unsigned line; /* of a route, for messages */
};

struct address_range {
    uint32_t first, last;
};

struct route {
    struct address_range addresses;
    struct remote_port target;
    /* `as`: the address at the site is this much higher, modulo 2^32. No two routes of a port
     * lead to the same address at the same target, so the way back is never in doubt. */
    uint32_t shift;
};

enum wired_to { WIRED_TO_MASTER, WIRED_TO_SLAVE };

struct port_config {
    char name[CONFIG_NAME_SIZE];
    struct device_config device;
    const struct protocol *protocol;
    enum wired_to wired_to;

    struct route *routes; /* sorted, and never overlapping */
    size_t route_count;
    struct remote_port default_route; /* `*` */
    uint32_t default_station;         /* `* PEER as STATION`, for a protocol that takes one; or 0 */
    const struct peer_config **allowed; /* sorted by id; none: all */
    size_t allowed_count;
    struct remote_port report_to;

    uint64_t join_timeout_us, idle_us;
    uint64_t gap_us;           /* the protocol's rule unless gap_given, and then for UARTs only */
    uint64_t reply_timeout_us; /* 0: the protocol's rule for each command */
    uint64_t expire_us;        /* stretched to the link's air time unless expire_given */
    bool serial_given, gap_given, expire_given;
    uint64_t master_timeout_us; /* 0: the protocol's reply time */
    bool drop_late_replies;
    bool forward_early;
    size_t max_frame;
    bool echo;
    uint64_t power_up_us;              /* 0: DTR is left alone */
    uint64_t rts_lead_us, rts_tail_us; /* either needs RTS, so rules out `flow = rts-cts` */
    size_t address_offset;
    enum address_format address_format;

    uint64_t mirror_us, mirror_max_age_us; /* 0: off */
    struct address_range *mirrored;        /* `mirror-addresses`; none: all */
    size_t mirrored_count;
    struct address_range *mirror_commands; /* command codes that only read; unsorted */
    size_t mirror_command_count;
    unsigned debug;
};

struct config {
    char *path;     /* absolute */
    char *settings; /* all that is written, bar the keys: a line of NAME=VALUE for each */
    char name[CONFIG_NAME_SIZE];
    uint16_t id;
    char *control_path;
    char *state_path;   /* NULL: none */
    char *history_path; /* NULL: none */
    char *on_event;     /* a program's absolute path; NULL: none */
    struct device_config service;
    struct host_port http;
    char **http_hosts; /* further names under which the page may be asked for, without ports */
    size_t http_host_count;
    bool repeater;
    uint32_t min_wire_version;

    struct link_config *links;
    size_t link_count;
    struct peer_config *peers;
    size_t peer_count;
    const struct peer_config **peers_by_name;
    struct port_config *ports;
    size_t port_count;
};

/* Receives each complaint as a whole line: "site.conf:12: unknown key ...". */
struct config_reporter {
    void *user;
    void (*report)(void *user, bool is_error, const char *line);
};

extern const struct config_reporter config_no_reporter;    /* says nothing */
extern const struct config_reporter config_error_reporter; /* prints only errors, to stderr */

/* The file, with any changes that wait for it (store.h). NULL after any error. A NULL reporter
 * prints to stderr. */
struct config *config_load(const char *path, const struct config_reporter *reporter);
/* The same for a file's bytes; `path` names it in messages and anchors relative paths. */
struct config *config_parse(const char *path, const void *bytes, size_t size,
                            const struct config_reporter *reporter);
void config_free(struct config *config); /* wipes the keys */

/* Only the control socket's path, which `status` needs even when the rest of the file is bad or
 * its keys are unreadable. The caller frees it; NULL after a reported error. */
char *config_control_path(const char *path, const struct config_reporter *reporter);
/* Call before binding the control socket: makes the private folder that a default path lies in.
 * False, with errno set, when that cannot be made or belongs to someone else. */
bool config_make_control_folder(const char *control_path);

/* Names ignore case. A peer is found in O(log peers); NULL when there is none. */
const struct peer_config *config_find_peer(const struct config *config, const char *name);
const struct port_config *config_find_port(const struct config *config, const char *name);
bool link_is_radio(const struct link_config *link);
bool config_peer_uses(const struct peer_config *peer, const struct link_config *link);
bool peer_has_udp(const struct peer_config *peer);
bool peer_has_only_radios(const struct peer_config *peer);
/* Whether this relay knows an address to call there, rather than waiting to be called. */
bool peer_is_called_on(const struct peer_config *peer, const struct link_config *link);
bool peer_is_called(const struct peer_config *peer); /* on any of its links */
bool config_port_allows(const struct port_config *port, const struct peer_config *peer);
uint32_t port_highest_address(const struct port_config *port); /* 0: it has no addresses */

void device_config_clear(struct device_config *device);
bool device_is_listener(const struct device_config *device); /* it has clients */
bool host_port_equal(const struct host_port *one, const struct host_port *other);
bool serial_settings_equal(const struct serial_settings *one, const struct serial_settings *other);
bool device_config_equal(const struct device_config *one, const struct device_config *other);
uint32_t serial_byte_us(const struct serial_settings *serial); /* rounded up */
uint64_t serial_default_idle_us(const struct serial_settings *serial);
uint64_t serial_default_gap_us(const struct serial_settings *serial,
                               const struct protocol *protocol);
