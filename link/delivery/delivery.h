/* Carries messages to and from one neighbour: each flow in order, at most once, and only while
 * they live.
 *
 * A message waits in the outbox, is coded and cut into numbered segments when a packet has room for
 * it, and stays in flight until it is acknowledged or expires. The inbox joins what arrives. All of
 * the neighbour's paths share one sequence, so a change of path neither loses nor doubles anything.
 * Delivery reads and writes records; it knows neither keys nor who may transmit when. */
#pragma once

#include "link/compress/codec.h"
#include "link/delivery/outbox.h"
#include "link/route/path.h"

struct delivery;

/* One serves all neighbours. */
struct delivery_scratch {
    uint8_t decoded[DELTA_MAX_SIZE];
    uint8_t coded[MESSAGE_MAX_HEADER + LINK_MAX_MESSAGE + CODEC_OVERHEAD];
};

struct delivery_hooks {
    /* Writes the message's header, as it is about to be coded. */
    void (*put_header)(void *user, const struct message *message, struct wire_writer *out,
                       uint64_t now_us);
    /* A message has arrived; NULL for one that could not be read. Returns how long its reply is
     * worth waiting for. */
    uint32_t (*receive)(void *user, const struct wire_reader *message, uint64_t now_us);
    void (*dropped)(void *user, const struct message *message, enum link_drop why, uint64_t now_us);
};

struct delivery_context {
    struct path_set *paths;
    struct pool *pool;
    struct delivery_scratch *scratch;
    const struct delivery_hooks *hooks;
    void *user;
};

/* What has been agreed with the neighbour's present process. */
struct delivery_terms {
    unsigned wire_version; /* 0: there is no such process yet */
    size_t tag_sizes[LINK_MAX_PATHS];
};

/* NULL when memory runs out. */
struct delivery *delivery_new(const struct delivery_context *context,
                              const struct delivery_terms *terms);
void delivery_free(struct delivery *delivery);
/* Either end has become another process: see flight_restart for what becomes of messages. */
void delivery_restart(struct delivery *delivery, const struct delivery_terms *terms,
                      uint64_t now_us);
/* A handshake has shown that the neighbour is there. */
void delivery_keyed(struct delivery *delivery, uint64_t now_us);

/* Takes the message, which is from the pool, and drops it if there is no room. */
bool delivery_enqueue(struct delivery *delivery, struct message *message, uint64_t now_us);
/* While paused, messages wait and expire; acknowledgements and pings go on. */
void delivery_pause(struct delivery *delivery, bool is_paused);
/* Has the next packet on this path ask for an answer. */
void delivery_ping(struct delivery *delivery, const struct path *path);
/* Does what is due. True if the neighbour has missed so many tries that its keys are in doubt. */
bool delivery_run(struct delivery *delivery, bool is_down, uint64_t now_us);
/* Also drops what has expired. */
uint64_t delivery_deadline(struct delivery *delivery, uint64_t now_us);

/* Sending. */
bool delivery_has_output(const struct delivery *delivery, const struct path *path, uint64_t now_us);
bool delivery_needs_long_header(const struct delivery *delivery, const struct path *path,
                                uint64_t counter, uint64_t now_us);
/* Adds what is due and fits. If it adds anything, the packet must be sent. */
void delivery_compose(struct delivery *delivery, struct path *path, struct tx_packet *packet,
                      uint64_t now_us);
void delivery_sent(struct delivery *delivery, const struct path *path,
                   const struct tx_packet *packet, uint64_t now_us);

/* For a MAC that schedules. */
struct delivery_demand {
    bool has_control; /* an acknowledgement or a ping */
    struct outbox_demand data;
};

struct delivery_demand delivery_demand(const struct delivery *delivery, const struct path *path,
                                       uint64_t now_us);
/* True unless some message is waiting, or has yet to be acknowledged. */
bool delivery_is_settled(const struct delivery *delivery);
/* The low bits of the first segment that is missing, for a schedule to carry. */
uint8_t delivery_acknowledge(struct delivery *delivery, const struct path *path);
/* A schedule has carried those bits, or none (NULL). What it leaves unacknowledged is lost. */
void delivery_settle(struct delivery *delivery, const uint8_t *expected, uint64_t now_us);

/* Receiving. */
struct delivery_news {
    bool answered; /* the neighbour hears us */
    bool malformed;
};

struct delivery_news delivery_receive(struct delivery *delivery, struct path *path,
                                      const struct rx_packet *packet, uint64_t now_us);

/* For others' decisions, and for status. */
struct delivery_status {
    bool has_queue, is_waiting; /* messages in the outbox; for an answer */
    unsigned tries;             /* that have gone unanswered, in a row */
    uint64_t retries;           /* ever */
    size_t segment_size;
};

struct delivery_status delivery_status(const struct delivery *delivery);
size_t delivery_backlog(const struct delivery *delivery, uint32_t flow); /* bytes */
uint64_t delivery_ack_due_us(const struct delivery *delivery,
                             const struct path *path); /* or never */
/* How long to keep a half-duplex channel clear, from the start of a packet that asks. */
uint64_t delivery_listen_us(const struct delivery *delivery, const struct path *path,
                            const struct tx_packet *packet);
