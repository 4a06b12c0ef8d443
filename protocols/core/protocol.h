/* An access module: all that the relay knows about one serial protocol.
 *
 * Modules are constant tables of pure functions. They keep no state, allocate nothing, and are
 * re-entrant. Except for `scan` and `rebuild`, they are given only frames that `scan` accepted. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { PROTOCOL_MAX_FRAME = 65544 };

struct frame {
    const uint8_t *bytes;
    size_t size;
};

enum frame_origin { FROM_MASTER, FROM_SLAVE };

enum address_format { ADDRESS_U8, ADDRESS_U16LE, ADDRESS_U16BE };

/* What a module needs to know beyond a frame's own bytes. */
struct frame_context {
    enum frame_origin origin;
    size_t max_frame;
    size_t address_offset;
    enum address_format address_format;
    uint16_t transaction; /* rebuild: the id that a Modbus TCP frame gets */
};

/* Why bytes were not a frame; frame_fault_name gives each a snake_case name, such as "checksum". */
enum frame_fault {
    FAULT_NOISE, /* no start marker; `found` is the first byte, `expected` how many there were */
    FAULT_TOO_SHORT,
    FAULT_TOO_LONG,
    FAULT_VERSION,
    FAULT_LENGTH,
    FAULT_ADDRESS,
    FAULT_HEADER_CHECKSUM,
    FAULT_CHECKSUM,
    FAULT_FORMAT,      /* a fixed byte inside the frame is wrong */
    FAULT_INCOMPLETE,  /* the rest never came */
    FAULT_INTERRUPTED, /* another frame began before its end */
    FAULT_UNUSABLE,    /* protocol_unpack refused what a peer sent; `found` is the body's size */
    FAULT_COUNT
};

/* Cheap to fill in; protocol_explain puts it into words only when someone is listening. */
struct frame_problem {
    enum frame_fault fault;
    uint32_t found, expected;
};

enum scan_verdict {
    SCAN_MORE,  /* may become a frame, of `size` bytes or more; `problem` holds if it does not */
    SCAN_FRAME, /* the first `size` bytes are a frame */
    SCAN_BAD,   /* `size` is what its header claims, or 0 without a plausible header */
};

/* How well a frame's own bytes show that it is one, and so where the framer may look for it. */
enum scan_proof {
    PROOF_FULL, /* a length and a checksum: anywhere */
    PROOF_WEAK, /* only one of them: where a frame is expected to start */
    PROOF_NONE, /* likewise, and never inside another frame, even a damaged one */
};

struct scan {
    enum scan_verdict verdict;
    size_t size;
    struct frame_problem problem;
    enum scan_proof proof;
    size_t nested_at; /* where a frame that it is made to carry starts, or 0 */
    bool tentative;   /* SCAN_FRAME: the bytes after it may yet turn out to be its own */
};

enum frame_stream { STREAM_UNCHANGED, STREAM_START, STREAM_STOP };

struct frame_facts {
    bool has_address;
    uint32_t address; /* the slave's, whichever way the frame goes */
    bool selects;     /* later frames without an address go to this one (IRS21 ASCII) */

    /* Requests. */
    bool broadcast; /* reaches first_covered to last_covered, unless a route names `address` */
    uint32_t first_covered, last_covered;
    bool answered;             /* a reply is due; for a broadcast, even as a broadcast */
    uint32_t reply_timeout_us; /* set for broadcasts too, in case a route names the address */
    uint32_t pause_us;         /* silence that the protocol wants after an unanswered broadcast */
    bool read_only;            /* free of side effects and of state: it may be mirrored */
    enum frame_stream stream;
    uint16_t transaction; /* Modbus TCP */
    /* Requests: equal for the same question, message numbers aside. Others: for the same kind. */
    uint32_t topic;

    /* Frames from a slave. */
    bool measurement; /* can be part of a stream, where a newer one makes it worthless */
};

enum reply_match {
    REPLY_NO,
    REPLY_PART,       /* belongs to the request, and more must follow */
    REPLY_MAYBE_LAST, /* belongs to the request, and more may follow shortly */
    REPLY_LAST,
};

enum refusal { REFUSAL_NO_ROUTE, REFUSAL_NO_ANSWER };

struct description; /* protocols/core/description.h */

struct protocol {
    const char *name;
    uint8_t family;        /* on the link; fixed for ever. Ports of one family can be joined */
    const char *serial;    /* the usual line settings, as "19200 8N1" */
    uint32_t max_address;  /* 0: it has no addresses */
    uint32_t gap_tenths;   /* silence before a frame on a UART, in tenths of a character */
    uint32_t least_gap_us; /* however fast the line is */
    uint8_t filler;        /* means nothing between frames, like 00h and FFh */
    bool ends_by_silence;  /* each burst is a frame, whatever join-timeout says */
    bool narrates_joining; /* the framer says when it waits for the rest of a frame, or does not */
    bool drops_late_replies;
    bool pipelined; /* a master may have many requests open, told apart by transaction */
    bool byte_pipe; /* no frames, requests or replies */

    /* Examines bytes that should start a frame; `ended` says that silence has followed them. */
    struct scan (*scan)(struct frame bytes, bool ended, const struct frame_context *context);
    struct frame_facts (*inspect)(struct frame frame, const struct frame_context *context);
    /* Whether `frame` answers `request`, which has drawn `earlier` frames already. */
    enum reply_match (*match)(struct frame request, struct frame frame, unsigned earlier,
                              const struct frame_context *context);

    /* Optional pair. `strip` writes at most frame.size bytes; both return 0 when they cannot. */
    size_t (*strip)(struct frame frame, uint8_t *out, const struct frame_context *context);
    size_t (*rebuild)(struct frame stripped, uint8_t *out, size_t capacity,
                      const struct frame_context *context);

    /* Optional. Gives a frame the message number of `model`, in place, with a new checksum. */
    void (*renumber)(uint8_t *bytes, size_t size, struct frame model);
    /* Optional. Writes a gateway's own error reply, and returns its size. */
    size_t (*refuse)(struct frame request, enum refusal why, uint8_t *out, size_t capacity);
    /* Optional. Puts a problem into its own words; false leaves that to protocol_explain. */
    bool (*explain)(const struct frame_problem *problem, char *text, size_t capacity);
    /* Optional. Explains a frame for people and programs. */
    void (*describe)(struct frame frame, const struct frame_context *context,
                     struct description *out);
};

/* The registry. Names ignore case; NULL when there is no such module, or past the last. */
const struct protocol *protocol_named(const char *name);
const struct protocol *protocol_of_family(uint8_t family);
const struct protocol *protocol_at(size_t index);

/* A frame as it crosses the link: stripped if it rebuilds exactly, else whole.
 * `out` and `scratch` hold frame.size bytes each. */
struct packed_frame {
    struct frame body;
    bool stripped;
};
struct packed_frame protocol_pack(const struct protocol *protocol, struct frame frame,
                                  const struct frame_context *context, uint8_t *out,
                                  uint8_t *scratch);
/* The reverse, for untrusted input: a frame that `scan` accepts whole, or 0 (FAULT_UNUSABLE). */
size_t protocol_unpack(const struct protocol *protocol, struct packed_frame packed,
                       const struct frame_context *context, uint8_t *out, size_t capacity);

const char *frame_fault_name(enum frame_fault fault);
/* One line for the service port; for MDU, in MORSE's words. */
void protocol_explain(const struct protocol *protocol, const struct frame_problem *problem,
                      char *text, size_t capacity);
