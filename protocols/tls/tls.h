/* The part of TLS that its descriptor, in frame.c, names, and the functions of its frames. */
#pragma once

#include "protocols/core/protocol.h"

/* From the master. */
enum {
    TLS_RESET_LINK = 0,
    TLS_RESET_USER = 1,
    TLS_SEND = 3,
    TLS_SEND_NO_REPLY = 4,
    TLS_SEND_TEST = 7,
    TLS_ASK_ANY = 8,
    TLS_ASK_STATUS = 9,
    TLS_ASK_CLASS_1 = 10,
    TLS_ASK_CLASS_2 = 11,
    TLS_ASK_TEST = 15,
};

/* From a station. */
enum {
    TLS_ACK = 0,
    TLS_REJECTED = 1,
    TLS_DATA = 8,
    TLS_NO_DATA = 9,
    TLS_REQUEST_REJECTED = 10,
    TLS_STATUS = 11,
    TLS_TEST_DATA = 15,
};

protocol_describer describe_tls;
