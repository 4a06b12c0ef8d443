/* The inside of the exchange, shared by the files of this folder.
 *
 *   exchange.c    the run loop, and what arrives from the link
 *   configure.c   start-up and reload
 *   observe.c     notices, traffic and counters
 *   port.c        a port's life
 *   client.c      equipment, and the bytes that it sends
 *   output.c      frames on their way to equipment
 *   send.c        messages on their way to other ports, and refusals
 *   throttle.h    flow control from end to end
 *   masters.h     a port wired to masters; mirror.h answers for their slaves
 *   bus.h         a port wired to slaves; watch.h polls them for a mirror
 *   pipe.h        a port that carries plain bytes */
#pragma once

#include "relay/exchange/basics.h"
#include "relay/exchange/envelope.h"
#include "relay/exchange/line.h"
#include "relay/exchange/notices.h"
#include "relay/exchange/parcel.h"
#include "relay/exchange/routes.h"
#include "relay/exchange/slaves.h"

struct peer {
    const struct peer_config *config;
    struct link_peer *link;
    struct peer_stats stats;
    uint64_t refusal_due_us; /* a stream that we cannot take is refused only now and then */
    bool keys_doubted;       /* the log has been told, since the peer was last up */
};

struct medium {
    struct exchange *exchange;
    const struct link_config *config;
    struct link_medium *link;
    void *transport;
};

struct exchange {
    struct exchange_io io;
    struct exchange_observer observer;
    const struct config *config;
    uint64_t now_us;
    struct pool pool;

    struct link_node *node;
    struct medium **media; /* these three in the configuration's order */
    struct peer **peers;
    struct port **ports;
    struct port *ports_by_name[CONFIG_MAX_PORTS];
    size_t port_count; /* 0 while a reload is moving them */
    uint32_t last_flow;

    LIST_HEAD(, port) awake; /* the ports that have a deadline */
    bool stirred;            /* one of them has new work */
    STAILQ_HEAD(, sighting) sightings;
    size_t sighting_count;

    /* Scratch space, of which only the pages that frames reach become resident. */
    uint8_t header[ENVELOPE_MAX_HEADER];
    uint8_t rebuilt[PROTOCOL_MAX_FRAME], packed[2 * PROTOCOL_MAX_FRAME], spare[PROTOCOL_MAX_FRAME];
};

/* One piece of equipment, or the whole of a bus. */
struct client {
    TAILQ_ENTRY(client) entry;
    struct port *port;
    client_id id;
    uint16_t tag; /* its number in envelopes, which a restart does not repeat */
    struct line line;
    struct framer *framer; /* NULL for a byte pipe */
    bool sends_datagrams;
    struct parcel_queue output;
    struct questions *questions; /* a master's */
    bool has_selected;           /* frames without an address go to `selected` */
    uint32_t selected;
};

/* A message from another relay. */
struct arrival {
    struct peer *peer;
    struct remote from;
    struct envelope envelope;
    uint64_t expires_us;
};

/* What a port does with frames: it serves masters, a bus of slaves, or a byte pipe. */
struct role {
    /* Also after each reload. False when memory runs out. */
    bool (*configure)(struct port *port);
    void (*close)(struct port *port);
    /* A valid frame from the equipment. */
    void (*frame)(struct client *client, struct frame frame, const struct frame_facts *facts);
    /* A message of the right protocol from an allowed peer. Returns the link's hold time. */
    uint32_t (*deliver)(struct port *port, const struct arrival *arrival);
    void (*refused)(struct port *port, const struct arrival *arrival, unsigned reason);
    /* Optional. An event of a peer, or the loss of a message that this port sent to it. */
    void (*link_event)(struct port *port, uint16_t peer_id, enum link_event_kind kind);
    /* Does what is due, and returns when to call again. */
    uint64_t (*run)(struct port *port);
};

struct port {
    struct exchange *exchange;
    const struct port_config *config;
    const struct protocol *protocol;
    void *device;
    bool is_uart;
    uint32_t flow;
    struct port_stats stats;
    uint16_t complaint_about; /* the peer */
    struct slaves slaves;

    const struct role *role;
    struct routes routes;
    struct mirror *mirror;
    struct bus *bus;
    struct pipe *pipe;

    TAILQ_HEAD(, client) clients; /* the latest to speak or join comes first */
    uint16_t last_tag;

    /* Holding the equipment back. */
    struct parcel_queue held; /* read, but not yet passed on */
    uint16_t blocked_by;      /* the peer whose queue is full; 0: none */
    bool paused;
    uint64_t paused_at_us, paused_for_us;
    uint16_t last_sent_to;
    uint64_t throttled_until_us; /* at that peer's request */
    struct remote throttled;     /* the far port that we have asked to pause */
    uint64_t throttle_renew_us;

    LIST_ENTRY(port) awake_entry;
    bool is_awake;
    uint64_t due_us;
};

enum { PORT_MAX_HELD = 256 * 1024, CONTROL_FLOW = 0 };

/* exchange.c */
struct link_hooks exchange_link_hooks(struct exchange *exchange);
struct peer *exchange_find_peer(const struct exchange *exchange, uint16_t id); /* or NULL */
uint32_t exchange_random(struct exchange *exchange);
bool port_allows(const struct port *port, uint16_t peer_id);
void port_wake(struct port *port); /* its deadline may have moved */

/* configure.c */
struct port *exchange_find_port(const struct exchange *exchange, const char *name); /* or NULL */

/* port.c */
struct port *port_new(struct exchange *exchange, const struct port_config *config);
/* For the same device, protocol and side. False when memory runs out. */
bool port_reconfigure(struct port *port, const struct port_config *config);
void port_free(struct port *port);
uint64_t port_run(struct port *port);
void port_pause(struct port *port, bool paused);
/* The time less the pauses that we asked for, which are no silence of the equipment's: they must
 * neither cut a frame in two nor count as a master's waiting. */
uint64_t port_clock_us(const struct port *port);
void port_hold(struct port *port, struct frame bytes, const struct label *label);
enum frame_origin port_origin(const struct port *port); /* of the frames that it reads */
struct frame_context port_context(const struct port *port, enum frame_origin origin);
struct frame_facts port_inspect(const struct port *port, struct frame frame,
                                enum frame_origin origin);
uint64_t port_reply_timeout_us(const struct port *port, const struct frame_facts *request);
uint64_t port_burst_pause_us(const struct port *port); /* longer, and the sender has stopped */
uint64_t port_wire_us(const struct port *port, size_t size); /* 0 unless it is a UART */

/* client.c */
struct client *port_tagged_client(const struct port *port, uint16_t tag); /* or NULL */
void port_remove_clients(struct port *port);
void port_feed_held(struct port *port);
bool client_open_wiring(struct client *client); /* its line and framer */
void client_close_wiring(struct client *client);
uint64_t client_run_framer(struct client *client);
/* A master's frame without an address is for the last one named, in either direction: an IRS21
 * command follows its selector, and an IEC 101 acknowledgement the frame that it confirms. */
void client_note_address(struct client *client, const struct frame_facts *facts);
void client_address(struct client *client, struct frame_facts *facts);

/* output.c */
/* Writes at once, whatever the line's state, and counts it. */
bool client_write(struct client *client, struct frame frame, const struct label *label);
/* Writes when the line is ready. */
void output_send(struct client *client, struct frame frame, const struct label *label);
void output_drop_perishable(struct client *client);
void output_close(struct client *client);
uint64_t output_run(struct client *client);

/* send.c */
/* Sets the envelope's body to the frame as it travels, in the exchange's scratch space. */
void port_pack(struct port *port, struct envelope *envelope, struct frame frame,
               const struct frame_facts *facts);
/* The arrival's frame, in scratch space; or no bytes, after counting and refusing it. */
struct frame port_unpack(struct port *port, const struct arrival *arrival, uint16_t transaction);
uint64_t port_lifetime_us(const struct port *port, const struct peer *peer, size_t size);
/* Fills in the envelope's names and family, and the message's bytes, flow and (unless it is set)
 * lifetime. `frame_size` is what the body would be on a cable; 0 if it is no frame. */
bool port_send(struct port *port, const struct remote *to, struct envelope *envelope,
               struct link_message message, size_t frame_size);
/* The same for a message whose loss is no lost frame. */
void port_send_control(struct port *port, const struct remote *to, struct envelope *envelope);
/* `port` is NULL when it does not exist. Returns the link's hold time. */
uint32_t refuse_arrival(struct exchange *exchange, const struct port *port,
                        const struct arrival *arrival, enum refusal_reason reason);
void port_hear_refusal(struct port *port, const struct arrival *arrival);

/* observe.c */
/* Keeps a copy for the observer, who gets it once the link has run. */
void port_observe(struct port *port, struct frame frame, const struct label *label, bool written);
void port_observe_read(struct port *port, struct frame frame, const struct frame_facts *facts,
                       uint16_t peer_id);
bool exchange_flush_sightings(struct exchange *exchange); /* whether there were any */

/* notices.c. A `peer_id` of 0, or of a peer that is gone, names nobody. */
#define PRINTF_LIKE(position) __attribute__((format(printf, position, (position) + 1)))
PRINTF_LIKE(5)
void exchange_say(struct exchange *exchange, enum notice_level level, const char *source,
                  const struct peer *peer, const char *format, ...);
PRINTF_LIKE(3) void port_say(struct port *port, uint16_t peer_id, const char *format, ...);
PRINTF_LIKE(4)
void port_drop(struct port *port, unsigned drop, uint16_t peer_id, const char *format, ...);
/* A drop that a change of settings would mend: it is logged, and status shows it. */
PRINTF_LIKE(4)
void port_complain(struct port *port, unsigned drop, uint16_t peer_id, const char *format, ...);
const char *peer_name(const struct port *port, uint16_t peer_id);
const char *family_name(uint8_t family);
const char *side_name(const struct port *port);
/* Where the protocol has its own words for the problem, as MDU has MORSE's, it is dropped with
 * those, and the result is true. */
bool port_drop_in_own_words(struct port *port, unsigned drop, struct frame_problem problem);
void exchange_explain_event(struct exchange *exchange, const struct link_event *event);
