/* Names and words for what can be wrong with a frame. */
#include "protocols/core/protocol.h"

#include <stdio.h>

static const char *const names[FAULT_COUNT] = {
    [FAULT_NOISE] = "noise",
    [FAULT_TOO_SHORT] = "too_short",
    [FAULT_TOO_LONG] = "too_long",
    [FAULT_VERSION] = "version",
    [FAULT_LENGTH] = "length",
    [FAULT_ADDRESS] = "address",
    [FAULT_HEADER_CHECKSUM] = "header_checksum",
    [FAULT_CHECKSUM] = "checksum",
    [FAULT_FORMAT] = "format",
    [FAULT_INCOMPLETE] = "incomplete",
    [FAULT_INTERRUPTED] = "interrupted",
    [FAULT_UNUSABLE] = "unusable",
};

const char *frame_fault_name(enum frame_fault fault)
{
    return fault < FAULT_COUNT ? names[fault] : "unknown";
}

static int explain(enum frame_fault fault, unsigned found, unsigned expected, char *text,
                   size_t capacity)
{
    switch (fault) {
    case FAULT_NOISE:
        if (expected <= 1)
            return snprintf(text, capacity, "noise: %02Xh starts no frame", found);
        return snprintf(text, capacity, "noise: %u bytes from %02Xh on start no frame", expected,
                        found);
    case FAULT_TOO_SHORT:
        return snprintf(text, capacity, "frame too short: %u bytes, expected at least %u", found,
                        expected);
    case FAULT_TOO_LONG:
        return snprintf(text, capacity, "frame too long: %u bytes, expected at most %u", found,
                        expected);
    case FAULT_VERSION:
        return snprintf(text, capacity, "unknown version %02Xh, expected %02Xh", found, expected);
    case FAULT_LENGTH:
        return snprintf(text, capacity, "wrong length field: %u, expected %u", found, expected);
    case FAULT_ADDRESS:
        return snprintf(text, capacity, "no destination for the frame (address %02Xh)", found);
    case FAULT_HEADER_CHECKSUM:
        return snprintf(text, capacity, "wrong header checksum %04Xh, expected %04Xh", found,
                        expected);
    case FAULT_CHECKSUM:
        return snprintf(text, capacity, "wrong checksum %04Xh, expected %04Xh", found, expected);
    case FAULT_FORMAT:
        return snprintf(text, capacity, "wrong byte %02Xh in the frame, expected %02Xh", found,
                        expected);
    case FAULT_INCOMPLETE:
        return snprintf(text, capacity, "incomplete frame: %u bytes, expected at least %u", found,
                        expected);
    case FAULT_INTERRUPTED:
        return snprintf(text, capacity, "frame cut short by the next after %u bytes", found);
    case FAULT_UNUSABLE:
    case FAULT_COUNT:
        break;
    }
    return snprintf(text, capacity, "%u bytes from the peer make no frame for this port", found);
}

void protocol_explain(const struct protocol *protocol, const struct frame_problem *problem,
                      char *text, size_t capacity)
{
    if (!protocol->explain || !protocol->explain(problem, text, capacity))
        explain(problem->fault, problem->found, problem->expected, text, capacity);
}
