#include "relay/io/rfc2217.h"

#include <stdlib.h>

/* Telnet: RFC 854, with the options of RFC 856 and RFC 858. */
enum { SE = 240, SB = 250, WILL, WONT, DO, DONT, IAC };
enum { OPTION_BINARY = 0, OPTION_NO_GO_AHEAD = 3, OPTION_COM_PORT = 44 };

enum com_command {
    SIGNATURE,
    SET_BAUDRATE,
    SET_DATASIZE,
    SET_PARITY,
    SET_STOPSIZE,
    SET_CONTROL,
    NOTIFY_LINESTATE,
    NOTIFY_MODEMSTATE,
    SET_LINESTATE_MASK = 10,
    SET_MODEMSTATE_MASK,
    PURGE_DATA,
    FROM_SERVER = 100, /* added to the command that is answered */
};

/* Values of SET_CONTROL. Break, DTR and RTS each have three: ask, on and off. */
enum {
    FLOW_NONE = 1,
    FLOW_HARDWARE = 3,
    ASK_BREAK = 4,
    ASK_INBOUND_FLOW = 13,
    FLOW_DCD = 17,
    FLOW_DTR,
    FLOW_DSR,
};

enum { LONGEST_COMMAND = 16, HIGHEST_BAUD = 12000000, RING = 0x40 };
static const char parities[] = " NOEMS";

enum telnet_state { IN_DATA, AFTER_IAC, AFTER_VERB, IN_COMMAND, IN_COMMAND_AFTER_IAC };

struct rfc2217 {
    struct rfc2217_hooks hooks;
    enum telnet_state state;
    uint8_t verb;
    uint8_t command[LONGEST_COMMAND];
    size_t command_size;
    uint64_t ours, theirs; /* a bit for each option that is on */

    uint32_t line[LINE_ITEM_COUNT];
    bool has_rts_cts;
    uint8_t modem_mask;
};

struct rfc2217 *rfc2217_new(const struct rfc2217_hooks *hooks, const struct device_config *line)
{
    struct rfc2217 *session = malloc(sizeof *session);
    if (session)
        *session = (struct rfc2217){
            .hooks = *hooks,
            .line = {[LINE_BAUD] = line->serial.baud,
                     [LINE_DATA_BITS] = line->serial.data_bits,
                     [LINE_PARITY] = (uint32_t)line->serial.parity,
                     [LINE_STOP_BITS] = line->serial.stop_bits,
                     [LINE_DTR] = 1,
                     [LINE_RTS] = 1},
            .has_rts_cts = line->rts_cts,
            .modem_mask = UINT8_MAX,
        };
    return session;
}

void rfc2217_free(struct rfc2217 *session)
{
    free(session);
}

void rfc2217_escape(const uint8_t *bytes, size_t size, struct wire_writer *out)
{
    for (size_t i = 0; i < size; i++)
        wire_put(out, bytes[i] * 0x101U, bytes[i] == IAC ? 2 : 1);
}

static void answer(struct rfc2217 *session, unsigned command, const void *value, size_t size)
{
    uint8_t bytes[2 * LONGEST_COMMAND] = {IAC, SB, OPTION_COM_PORT,
                                          (uint8_t)(FROM_SERVER + command)};
    struct wire_writer out = {.bytes = bytes, .capacity = sizeof bytes, .size = 4};
    rfc2217_escape(value, size, &out);
    wire_put_bytes(&out, (uint8_t[]){IAC, SE}, 2);
    session->hooks.answer(session->hooks.user, bytes, out.size);
}

static void answer_byte(struct rfc2217 *session, unsigned command, uint32_t value)
{
    answer(session, command, &(uint8_t){(uint8_t)value}, 1);
}

static void set(struct rfc2217 *session, enum line_item item, uint32_t value)
{
    session->line[item] = value;
    session->hooks.control(session->hooks.user, (struct line_control){item, value});
}

/* A value that is 0, which asks, or out of range changes nothing. The answer says what holds. */
static uint32_t set_within(struct rfc2217 *session, enum line_item item, uint32_t value,
                           uint32_t least, uint32_t most)
{
    if (least <= value && value <= most)
        set(session, item, value);
    return session->line[item];
}

static void set_baud(struct rfc2217 *session, uint32_t value)
{
    uint32_t baud = set_within(session, LINE_BAUD, value, 1, HIGHEST_BAUD);
    uint8_t bytes[] = {(uint8_t)(baud >> 24), (uint8_t)(baud >> 16), (uint8_t)(baud >> 8),
                       (uint8_t)baud};
    answer(session, SET_BAUDRATE, bytes, sizeof bytes);
}

static uint32_t set_parity(struct rfc2217 *session, uint32_t value)
{
    if (1 <= value && value < sizeof parities - 1)
        set(session, LINE_PARITY, (uint32_t)parities[value]);
    const char *letter = memchr(parities, (int)session->line[LINE_PARITY], sizeof parities - 1);
    return letter ? (uint32_t)(letter - parities) : 1;
}

/* Flow control stays as the relays are configured. A client is granted none, or RTS/CTS if ours. */
static uint32_t set_control(struct rfc2217 *session, uint32_t value)
{
    static const enum line_item signals[] = {LINE_BREAK, LINE_DTR, LINE_RTS};
    if (ASK_BREAK <= value && value < ASK_INBOUND_FLOW) {
        enum line_item item = signals[(value - ASK_BREAK) / 3];
        uint32_t action = (value - ASK_BREAK) % 3;
        if (action)
            set(session, item, action == 1);
        return value - action + (session->line[item] ? 1 : 2);
    }
    bool is_inbound = value >= ASK_INBOUND_FLOW && value != FLOW_DCD && value != FLOW_DSR;
    uint32_t base = is_inbound ? ASK_INBOUND_FLOW : 0;
    return base + (session->has_rts_cts && value != base + FLOW_NONE ? FLOW_HARDWARE : FLOW_NONE);
}

static void obey(struct rfc2217 *session, unsigned command, struct wire_reader rest)
{
    size_t size = rest.left;
    uint32_t value = 0;
    while (rest.left)
        value = value << 8 | wire_get_u8(&rest);
    if (command == SIGNATURE && !size)
        answer(session, command, "farwire", 7);
    else if (command == NOTIFY_MODEMSTATE)
        answer_byte(session, command, session->line[LINE_MODEM_STATE]);
    else if (command == SET_BAUDRATE && size == 4)
        set_baud(session, value);
    else if (size != 1)
        return;
    else if (command == SET_DATASIZE)
        answer_byte(session, command, set_within(session, LINE_DATA_BITS, value, 5, 8));
    else if (command == SET_PARITY)
        answer_byte(session, command, set_parity(session, value));
    else if (command == SET_STOPSIZE)
        answer_byte(session, command, set_within(session, LINE_STOP_BITS, value, 1, 2));
    else if (command == SET_CONTROL)
        answer_byte(session, command, set_control(session, value));
    else if (command == SET_MODEMSTATE_MASK)
        answer_byte(session, command, session->modem_mask = (uint8_t)value);
    else if (command == SET_LINESTATE_MASK || command == PURGE_DATA)
        answer_byte(session, command, value); /* what is on its way cannot be called back */
}

static bool has_com_port(const struct rfc2217 *session)
{
    return session->theirs >> OPTION_COM_PORT & 1;
}

/* The low four bits say which lines have changed, and for the ring that it has ended. */
void rfc2217_set_modem_state(struct rfc2217 *session, uint8_t state)
{
    uint32_t changed = (session->line[LINE_MODEM_STATE] ^ state) & ~(state & (uint32_t)RING);
    uint32_t report = (state & 0xF0U) | changed >> 4;
    uint32_t news = (session->line[LINE_MODEM_STATE] ^ state) | changed >> 4;
    session->line[LINE_MODEM_STATE] = state & 0xF0U;
    if (has_com_port(session) && (news & session->modem_mask))
        answer_byte(session, NOTIFY_MODEMSTATE, report & session->modem_mask);
}

/* Only a change is answered, so that two ends never confirm each other for ever: RFC 854. */
static void negotiate(struct rfc2217 *session, uint8_t option)
{
    bool is_theirs = session->verb == WILL || session->verb == WONT;
    bool wanted = session->verb == WILL || session->verb == DO;
    bool known =
        option == OPTION_BINARY || option == OPTION_NO_GO_AHEAD || option == OPTION_COM_PORT;
    uint64_t *enabled = is_theirs ? &session->theirs : &session->ours;
    uint64_t bit = known ? UINT64_C(1) << option : 0;
    if (wanted == ((*enabled & bit) != 0))
        return;
    *enabled ^= bit;
    bool agreed = *enabled & bit;
    uint8_t bytes[] = {IAC, is_theirs ? (agreed ? DO : DONT) : (agreed ? WILL : WONT), option};
    session->hooks.answer(session->hooks.user, bytes, sizeof bytes);
    if (is_theirs && agreed && option == OPTION_COM_PORT)
        answer_byte(session, NOTIFY_MODEMSTATE, session->line[LINE_MODEM_STATE]);
}

static void end_command(struct rfc2217 *session)
{
    struct wire_reader command = {.at = session->command, .left = session->command_size};
    if (command.left < 2 || wire_get_u8(&command) != OPTION_COM_PORT)
        return;
    uint8_t code = wire_get_u8(&command);
    obey(session, code, command);
}

/* What is cut off an overlong command leaves it too long for any that we obey. */
static enum telnet_state collect(struct rfc2217 *session, uint8_t byte)
{
    if (session->command_size < LONGEST_COMMAND)
        session->command[session->command_size++] = byte;
    return IN_COMMAND;
}

/* For a byte that is not data. Returns the next state. */
static enum telnet_state step(struct rfc2217 *session, uint8_t byte)
{
    switch (session->state) {
    case IN_DATA:
        return AFTER_IAC;
    case AFTER_IAC:
        session->verb = byte;
        session->command_size = 0;
        return byte == SB ? IN_COMMAND : byte >= WILL ? AFTER_VERB : IN_DATA;
    case AFTER_VERB:
        negotiate(session, byte);
        return IN_DATA;
    case IN_COMMAND:
        return byte == IAC ? IN_COMMAND_AFTER_IAC : collect(session, byte);
    default:
        if (byte == SE)
            end_command(session);
        return byte == IAC ? collect(session, byte) : IN_DATA;
    }
}

/* Data is passed on before each command that follows it, so that their order holds. */
void rfc2217_receive(struct rfc2217 *session, uint8_t *bytes, size_t size)
{
    size_t data_size = 0;
    for (size_t i = 0; i < size; i++) {
        if (session->state == (bytes[i] == IAC ? AFTER_IAC : IN_DATA)) {
            bytes[data_size++] = bytes[i];
            session->state = IN_DATA;
            continue;
        }
        if (data_size && session->state != IN_DATA) {
            session->hooks.data(session->hooks.user, bytes, data_size);
            data_size = 0;
        }
        session->state = step(session, bytes[i]);
    }
    if (data_size)
        session->hooks.data(session->hooks.user, bytes, data_size);
}
