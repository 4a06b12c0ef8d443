/* The header of each message between two ports. docs/internals/messages.md describes it.
 *
 * The link sends only what differs from the last message of a topic, so the layout is fixed and
 * spelled out, and every field is steady or moves by a regular step. */
#pragma once

#include "relay/config/config.h"

enum message_type {
    MESSAGE_REQUEST = 1,
    MESSAGE_ANSWER,  /* belongs to the request with this client and serial */
    MESSAGE_UNASKED, /* for this client, but the answer to nothing */
    MESSAGE_REPORT,  /* for whoever is at the port */
    MESSAGE_REFUSAL,
    MESSAGE_CHANGE,      /* a mirrored reply; without a body, its slave fell silent */
    MESSAGE_ALIVE,       /* mirrored replies that are unchanged */
    MESSAGE_UNSUBSCRIBE, /* stop repeating a mirrored request */
    MESSAGE_BYTES,       /* of a byte pipe */
    MESSAGE_CREDIT,      /* the pipe's bytes up to this serial have been written */
    MESSAGE_PAUSE,       /* hold the equipment back for this time */
    /* From wire version 2. */
    MESSAGE_CONTROL, /* a setting or signal of a pipe's line */
    MESSAGE_PART,    /* the start of an answer that is still being read */
    MESSAGE_TYPE_END
};

enum envelope_flag {
    FLAG_STRIPPED = 0x01,
    FLAG_ANSWER_DUE = 0x02, /* a request wants a reply, or a pipe's bytes want credit */
    FLAG_PIPELINED = 0x04,  /* its master still wants the answers to its earlier requests */
    FLAG_DROP_LATE = 0x08,  /* the sending port's `late-replies` */
    FLAG_MIRRORED = 0x10,   /* the mirror's fields are present */
    FLAG_CAN_PAUSE = 0x20,  /* the sending port has flow control */
    FLAG_EXTENDED = 0x40,   /* options are present; set by this module */
    FLAG_GROUP = 0x80,      /* the same request goes to many sites, so its serial means nothing */
};

/* Numbers that only some messages carry, from wire version 2. 0 is not sent. */
enum envelope_option {
    OPTION_MAX_AGE_MS, /* a mirrored request: the centre's `mirror-max-age` */
    OPTION_READ_ONLY,  /* a mirrored request: the centre's `mirror-commands` names it */
    OPTION_EARLY,      /* a request: its answer is welcome in parts */
    OPTION_OFFSET,     /* a part: where in the frame it belongs */
    OPTION_PROTOCOL,   /* a first part: a hash of the protocol's name, as its bytes are raw */
    OPTION_BYTE_US,    /* a first part: the pace of the site's line */
    OPTION_LEAD_US,    /* a first part: how far later parts may fall behind that pace */
    OPTION_COUNT
};

/* The body of a MESSAGE_REFUSAL. */
enum refusal_reason {
    REFUSED_NO_PORT = 1,
    REFUSED_NOT_ALLOWED,
    REFUSED_PROTOCOL,
    REFUSED_SIDE,
    REFUSED_PORT_DOWN,
    REFUSED_MALFORMED,
    REFUSED_NOT_ROUTED,
    REFUSED_BUSY,
    REFUSED_NO_ANSWER,
    REFUSED_MASTER_GONE,
    /* From wire version 2. */
    REFUSED_UNKNOWN,
    REFUSED_LENT,
};

enum {
    ENVELOPE_MAX_HEADER = 144,
    MIRROR_MAX_FRAME = 1024,        /* longer requests and replies are not mirrored */
    MIRROR_MAX_SUBSCRIPTIONS = 256, /* at one site's port, and so in one MESSAGE_ALIVE */
};

struct envelope {
    uint8_t type, flags, family;
    char to[CONFIG_NAME_SIZE], from[CONFIG_NAME_SIZE];
    uint16_t client; /* at the master's port; 0 on a cable */
    uint16_t serial;
    /* A wire_us_to_code duration. Requests: how long the master waited for its previous answer in
     * vain. Answers: how long the site holds its acknowledgement for this slave. */
    uint8_t time_code;

    uint32_t subscription; /* the centre's number for a mirrored request */
    uint16_t version;      /* the site's number for its reply */
    uint32_t mirror_ms;    /* to the site: the period; from it: its clock, which wraps */

    uint32_t options[OPTION_COUNT];
    bool is_too_new; /* read: its type, or an option that may not be skipped, is unknown here */

    struct frame body;
};

/* All that comes before the body. Returns its size. */
size_t envelope_write_header(const struct envelope *envelope, uint8_t out[ENVELOPE_MAX_HEADER]);
/* The body points into `bytes`. False when it is malformed. */
bool envelope_read(struct envelope *envelope, const uint8_t *bytes, size_t size);
