/* What is known to be wrong with a radio modem. Plain data. */
#pragma once

#include <stdint.h>

/* The settings that a host can give a LoRa modem, and read back. */
enum modem_setting {
    MODEM_FREQUENCY,
    MODEM_BANDWIDTH,
    MODEM_SPREADING,
    MODEM_CODING,
    MODEM_POWER,
    MODEM_RADIO_ON,
    MODEM_SETTING_COUNT
};

enum modem_fault {
    MODEM_FINE,
    MODEM_SILENT,        /* it does not answer in its dialect */
    MODEM_REFUSES,       /* `setting`: it reports `value` instead */
    MODEM_IGNORES,       /* `setting`: it reports nothing */
    MODEM_REPORTS_ERROR, /* `value` is its code */
    MODEM_IS_RNODE,      /* and was taken for a TNC */
    MODEM_AT_PROMPT,
    MODEM_SPEAKS_KISS, /* and `framing` is stream */
    MODEM_SPEAKS_STREAM,
    MODEM_APPENDS_LEVEL, /* and `modem` is not ebyte */
    MODEM_SPEAKS_NOISE,
};

struct modem_status {
    enum modem_fault fault;
    enum modem_setting setting;
    int64_t value;
    uint64_t restarts; /* it lost its settings while its port stayed open */
};
