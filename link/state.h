/* The link's own structures. Nothing outside link/ and its tests includes this. */
#pragma once

#include "link/base/timers.h"
#include "link/duty.h"
#include "link/estimate.h"
#include "link/flight.h"
#include "link/inbox.h"
#include "link/medium/framing.h"
#include "link/packet.h"
#include "link/session.h"

enum {
    MESSAGE_MAX_HEADER = 16,
    HANDSHAKE_SIZE = NOISE_OVERHEAD + 14,
    HANDSHAKE_MAX_SIZE = 160, /* later releases may say more */
    LOGGED_CALLS = 16,
    SENT_LOG_SIZE = 64,
};

/* One way to one peer. */
struct path {
    struct link_peer *peer;
    struct link_medium *medium;
    TAILQ_ENTRY(path) in_medium;
    LIST_ENTRY(path) in_bucket;
    TAILQ_ENTRY(path) in_queue;
    bool is_indexed, is_queued;
    uint64_t queued_us;

    struct link_address address, suggested;
    struct estimate estimate;
    unsigned since_sample; /* packets */
    size_t answer_size;    /* a fading peak: how long to listen for on a half-duplex channel */

    uint64_t heard_us, sent_us; /* LINK_NEVER; 0 */
    uint64_t heard_counter;
    size_t heard_size;
    uint64_t keepalive_us;
    bool failed; /* passed over until it answers a probe */
    unsigned probes;
    uint64_t probe_us;

    /* What we owe the peer on this path. */
    uint64_t ack_us;
    unsigned unacked_packets;
    size_t unacked_bytes;
    bool full_ack_due, ping_due, welcome_due;
    uint64_t asked_until_us; /* radio: the peer is listening for us */
};
TAILQ_HEAD(path_list, path);

/* A handshake message on its way out, perhaps in parts. */
struct handshake_output {
    struct path *path; /* NULL: nothing to send */
    struct link_address to;
    uint8_t next_part;
    uint8_t bytes[HANDSHAKE_SIZE];
};

enum call_stage { CALL_NONE, CALL_UNWRITTEN, CALL_WRITTEN, CALL_GREETING };

/* The handshake that we start. */
struct call {
    enum call_stage stage;
    bool renews; /* it goes on even if the old keys still work */
    bool staggered;
    unsigned attempts, greetings;
    uint64_t started_us, due_us, sent_us;
    struct path *greeting_path;
    struct noise noise;
    struct handshake_output output;
};

/* The latest calls, each known by the start of its key. */
struct call_log {
    uint8_t keys[LOGGED_CALLS][8];
    uint8_t next;
};

/* The handshake that the peer starts. */
struct response {
    uint8_t call_key[NOISE_KEY_SIZE]; /* of the call that `output` answers */
    struct handshake_output output;
    uint64_t written_us, sent_us;
    uint64_t busy_until_us;      /* limits the work that replayed calls can cause */
    struct call_log seen, spent; /* calls that were answered; that were completed */
    uint8_t parts[HANDSHAKE_MAX_SIZE];
    uint8_t parts_size, next_part;
    enum packet_form parts_form;
};

enum session_slot { SESSION_CURRENT, SESSION_PREVIOUS, SESSION_CALLED, SESSION_ANSWERED, SESSIONS };

/* The wait for an answer. */
struct retry {
    bool waiting;
    unsigned tries, path_tries; /* that have gone unanswered */
    uint64_t first_counter;
    uint64_t path_since_us, due_us, answered_us;
};

struct sent_packet {
    uint64_t sent_us;
    uint32_t transit_us;
    uint16_t counter;
    uint8_t path; /* its index + 1; 0 once echoed */
};

struct link_peer {
    struct link_node *node;
    TAILQ_ENTRY(link_peer) in_node;
    struct timer timer;
    uint16_t id, via;
    void *user;
    bool polled, up;
    uint64_t heard_us;
    struct link_peer_counters counters;

    /* Behind a repeater. */
    uint64_t greet_us;
    unsigned greetings;

    /* A neighbour. */
    uint8_t key[LINK_KEY_SIZE];
    uint64_t incarnation, born_us;       /* ours, as this peer knows us */
    uint64_t former_incarnation, met_us; /* the peer's last, and when the present one took over */
    struct session sessions[SESSIONS];
    uint64_t keyed_us, keyed_counter;
    struct call call;
    struct response response;

    uint64_t counter;      /* of our next packet; it runs on from one session to the next */
    uint64_t seen_counter; /* the peer has seen this one, or a later */
    struct replay_window window;
    int64_t clock_zero_us; /* when the peer's uptime was 0, or a little later */
    uint64_t clock_set_us;

    struct outbox outbox;
    struct flight flight;
    struct retry retry;
    struct inbox inbox;
    uint64_t inbox_used_us;
    uint64_t ack_written;
    bool ack_awaited; /* the peer will repeat itself until our next acknowledgement arrives */
    bool forget_due;

    struct sent_packet sent_log[SENT_LOG_SIZE];
    size_t segment_size;
    struct path *active, *announced;
    size_t path_count;
    struct path paths[];
};

/* Who may transmit when, on a paced medium. */
struct channel {
    struct timer timer;
    struct path_list queue;
    struct duty duty;
    uint64_t free_us; /* our own transmission is over */

    /* Half duplex only. */
    struct path *talking; /* in the middle of a burst */
    unsigned burst_packets;

    bool burst_asks;
    struct path *awaited;
    uint64_t awaited_until_us;
    uint64_t listening_until_us; /* a peer has more for us */
    uint64_t reserved_until_us;  /* by others */
    uint64_t knocking_until_us;
    uint64_t start_us;     /* the end of our backoff; 0: not drawn */
    uint64_t overheard_us; /* 0: never */
    unsigned fresh_run;
    uint64_t calls_heard_until_us; /* others are shaking hands */
    uint64_t newcomer_us, roll_call_us;
};

struct link_medium {
    struct link_node *node;
    LIST_ENTRY(link_medium) in_node;
    struct link_medium_settings settings;
    struct link_medium_status status;
    struct path_list paths;
    size_t path_count;
    LIST_HEAD(bucket, path) * buckets; /* by address, or on a radio by hint */
    struct channel channel;
    struct unframer unframer;
};

struct link_node {
    uint16_t id;
    bool repeater;
    struct link_hooks hooks;
    struct pool pool;
    struct timers timers;
    LIST_HEAD(, link_medium) media;
    TAILQ_HEAD(peer_list, link_peer) neighbours, distant;

    /* Scratch space. Pages that are never needed are never touched. */
    uint8_t plaintext[LINK_MAX_MTU];
    uint8_t decoded[DELTA_MAX_SIZE];
    uint8_t packet[LINK_MAX_MTU];
    uint8_t framed[FRAMING_MAX_SIZE];
    uint8_t coded[LINK_MAX_MESSAGE + MESSAGE_MAX_HEADER + CODEC_OVERHEAD];
    struct link_peer *by_id[UINT16_MAX + 1];
};

/* A packet that is ready but for its cue and its seal. */
struct draft {
    struct packet_header header;
    struct wire_writer packet;     /* with room left for the header */
    const struct session *session; /* NULL for a part of a handshake */
    const struct link_address *to;
    bool asks; /* for an answer */
    uint32_t hold_us, patience_us;
};

static inline bool is_radio(const struct link_medium *medium)
{
    return medium->settings.framing != LINK_DATAGRAM;
}

static inline bool has_keys(const struct link_peer *peer)
{
    return peer->sessions[SESSION_CURRENT].valid;
}

/* Has the peer looked at by the next link_run. */
static inline void wake(struct link_peer *peer)
{
    timers_set(&peer->node->timers, &peer->timer, 0);
}
