#include "protocols/snmp/sign.h"

#include "protocols/snmp/message.h"
#include "protocols/snmp/mib.h"

#include <math.h>

enum { ROWS = 3, FACE = 2 }; /* of the message table: two changeable ones, and the face's */

/* The objects that have a part to play. A column of the message table takes ROWS numbers. */
enum {
    UPTIME = 1,
    TEXTS = 8,
    CRCS = TEXTS + ROWS,
    PRIORITIES = CRCS + ROWS,
    STATES = PRIORITIES + ROWS,
    ACTIVATE = STATES + ROWS + 2,
    TIME_REMAINING,
    TABLE_SOURCE,
    ACTIVATION_ERROR = TABLE_SOURCE + 2,
    ERRORS = ACTIVATION_ERROR + 3,
    FAILED_PIXELS,
    HOUSING_TEMPERATURE = FAILED_PIXELS + 2,
};

enum { NOT_USED = 1, MODIFYING, VALID = 4, MODIFY = 6, VALIDATE, CLEAR };
enum { CHANGEABLE = 3, BLANK = 7, PIXEL_ERROR = 1 << 5 };
enum { NO_ERROR = 2, WRONG_STATE = 4, WRONG_MEMORY, WRONG_NUMBER, WRONG_CRC };

/* An activation code: duration(2) priority memory number(2) CRC(2) requester(4). */
enum { CODE_MEMORY_AT = 3, CODE_NUMBER_AT, CODE_CRC_AT = 6, CODE_SIZE = 12, SOURCE_SIZE = 5 };

#define FIRST_TEXT "ROAD WORKS[nl]IN 2 KM"
#define NUMBER(value) .tag = BER_INTEGER, .number = (value)
#define OCTETS(value) .tag = BER_OCTETS, .text = (value)

static const struct sign_object {
    const char *name, *text;
    int64_t number;
    uint8_t tag;
    bool writable;
} objects[SIGN_OBJECTS] = {
    {"sysDescr.0", OCTETS("Simulated NTCIP 1203 sign")},
    [UPTIME] = {"sysUpTime.0", .tag = SNMP_TICKS},
    {"sysName.0", OCTETS("sign"), .writable = true},
    {"sysLocation.0", OCTETS("gantry 12"), .writable = true},
    {"dmsSignType.0", NUMBER(6)},
    {"vmsSignHeightPixels.0", NUMBER(27)},
    {"vmsSignWidthPixels.0", NUMBER(105)},
    {"dmsMaxChangeableMsg.0", NUMBER(FACE)},
    [TEXTS] = {"dmsMessageMultiString.3.1", OCTETS(FIRST_TEXT), .writable = true},
    {"dmsMessageMultiString.3.2", OCTETS(""), .writable = true},
    {"dmsMessageMultiString.5.1", OCTETS("")},
    [CRCS] = {"dmsMessageCRC.3.1", NUMBER(0)},
    {"dmsMessageCRC.3.2", NUMBER(0)},
    {"dmsMessageCRC.5.1", NUMBER(0)},
    [PRIORITIES] = {"dmsMessageRunTimePriority.3.1", NUMBER(1), .writable = true},
    {"dmsMessageRunTimePriority.3.2", NUMBER(1), .writable = true},
    {"dmsMessageRunTimePriority.5.1", NUMBER(1)},
    [STATES] = {"dmsMessageStatus.3.1", NUMBER(MODIFYING), .writable = true},
    {"dmsMessageStatus.3.2", NUMBER(NOT_USED), .writable = true},
    {"dmsMessageStatus.5.1", NUMBER(VALID)},
    {"dmsValidateMessageError.0", NUMBER(NO_ERROR)},
    {"dmsControlMode.0", NUMBER(4)},
    [ACTIVATE] = {"dmsActivateMessage.0", OCTETS(""), .writable = true},
    [TIME_REMAINING] = {"dmsMessageTimeRemaining.0", NUMBER(0)},
    [TABLE_SOURCE] = {"dmsMsgTableSource.0", OCTETS("")},
    {"dmsMsgSourceMode.0", NUMBER(8)},
    [ACTIVATION_ERROR] = {"dmsActivateMsgError.0", NUMBER(NO_ERROR)},
    {"dmsIllumBrightLevelStatus.0", NUMBER(12)},
    {"dmsStatDoorOpen.0", NUMBER(0)},
    [ERRORS] = {"shortErrorStatus.0", NUMBER(0)},
    [FAILED_PIXELS] = {"pixelFailureTableNumRows.0", NUMBER(0)},
    {"controllerErrorStatus.0", NUMBER(0)},
    [HOUSING_TEMPERATURE] = {"tempMaxSignHousing.0", NUMBER(0)},
};

static void store(struct sign_value *value, struct frame octets)
{
    value->size = writer_with(octets, value->octets, sizeof value->octets).size;
}

/* Over the text and two flags that this sign lacks; the first byte of the check counts most. */
static uint16_t message_crc(const struct sign_value *text)
{
    uint8_t bytes[SIGN_MAX_TEXT + 2] = {0};
    memcpy(bytes, text->octets, text->size);
    uint16_t crc = crc16_x25(bytes, text->size + 2);
    return (uint16_t)(crc << 8 | crc >> 8);
}

static enum sign_error change_state(struct sign *sign, size_t row, int64_t request)
{
    int64_t *state = &sign->values[STATES + row].number;
    if (request == VALIDATE && *state == MODIFYING) {
        sign->values[CRCS + row].number = message_crc(&sign->values[TEXTS + row]);
        *state = VALID;
    } else if (request == MODIFY || request == CLEAR) {
        *state = request == MODIFY ? MODIFYING : NOT_USED;
    } else {
        return SIGN_BAD_VALUE;
    }
    return SIGN_DONE;
}

static int check_activation(const struct sign *sign, struct frame code, size_t row)
{
    if (code.bytes[CODE_MEMORY_AT] != CHANGEABLE)
        return code.bytes[CODE_MEMORY_AT] == BLANK ? NO_ERROR : WRONG_MEMORY;
    if (row >= FACE)
        return WRONG_NUMBER;
    if (sign->values[STATES + row].number != VALID)
        return WRONG_STATE;
    return sign->values[CRCS + row].number == frame_u16be(code, CODE_CRC_AT) ? NO_ERROR : WRONG_CRC;
}

static enum sign_error activate(struct sign *sign, struct frame code)
{
    if (code.size != CODE_SIZE)
        return SIGN_BAD_VALUE;
    size_t row = (size_t)frame_u16be(code, CODE_NUMBER_AT) - 1;
    sign->values[ACTIVATION_ERROR].number = check_activation(sign, code, row);
    if (sign->values[ACTIVATION_ERROR].number != NO_ERROR)
        return SIGN_FAILED;
    bool is_blank = code.bytes[CODE_MEMORY_AT] == BLANK;
    for (size_t column = TEXTS; column < STATES; column += ROWS)
        sign->values[column + FACE] =
            is_blank ? (struct sign_value){0} : sign->values[column + row];
    sign->values[TIME_REMAINING].number = frame_u16be(code, 0);
    store(&sign->values[TABLE_SOURCE], (struct frame){code.bytes + CODE_MEMORY_AT, SOURCE_SIZE});
    store(&sign->values[ACTIVATE], code);
    return SIGN_DONE;
}

void sign_power_on(struct sign *sign)
{
    for (size_t i = 0; i < SIGN_OBJECTS; i++) {
        const char *text = objects[i].text ? objects[i].text : "";
        sign->values[i].number = objects[i].number;
        store(&sign->values[i], (struct frame){(const uint8_t *)text, strlen(text)});
    }
    change_state(sign, 0, VALIDATE);
    uint16_t crc = (uint16_t)sign->values[CRCS].number;
    const uint8_t code[CODE_SIZE] = {0xFF,        0xFF, 1, CHANGEABLE, 0, 1, (uint8_t)(crc >> 8),
                                     (uint8_t)crc};
    activate(sign, (struct frame){code, sizeof code});
}

void sign_measure(struct sign *sign, uint64_t uptime_us, double air_c, bool pixels_fail)
{
    enum { TICK_US = 10000, OWN_HEAT_C = 8 };
    sign->values[UPTIME].number = (uint32_t)(uptime_us / TICK_US);
    sign->values[HOUSING_TEMPERATURE].number = lround(air_c) + OWN_HEAT_C;
    sign->values[ERRORS].number = pixels_fail ? PIXEL_ERROR : 0;
    sign->values[FAILED_PIXELS].number = pixels_fail;
}

size_t sign_find(const struct ber_oid *name, bool next)
{
    for (size_t i = 0; i < SIGN_OBJECTS; i++) {
        struct ber_oid own;
        mib_parse(objects[i].name, &own);
        int order = ber_compare_oids(&own, name);
        if (next ? order > 0 : order == 0)
            return i;
    }
    return SIGN_OBJECTS;
}

void sign_write(const struct sign *sign, size_t object, struct writer *writer)
{
    const struct sign_value *value = &sign->values[object];
    struct ber_oid name;
    mib_parse(objects[object].name, &name);
    ber_write_oid(writer, &name);
    if (objects[object].tag == BER_OCTETS)
        ber_write(writer, BER_OCTETS, (struct frame){value->octets, value->size});
    else
        ber_write_integer(writer, objects[object].tag, value->number);
}

enum sign_error sign_set(struct sign *sign, size_t object, struct ber_element value)
{
    int64_t number = 0;
    if (!objects[object].writable)
        return SIGN_NO_SUCH_NAME;
    if (value.tag != objects[object].tag || value.contents.size > SIGN_MAX_TEXT ||
        (value.tag == BER_INTEGER && !ber_get_integer(value.contents, &number)))
        return SIGN_BAD_VALUE;
    if (object == ACTIVATE)
        return activate(sign, value.contents);
    if (object >= STATES)
        return change_state(sign, object - STATES, number);
    if (object >= TEXTS && sign->values[STATES + (object - TEXTS) % ROWS].number != MODIFYING)
        return SIGN_FAILED;
    sign->values[object].number = number;
    store(&sign->values[object], value.contents);
    return SIGN_DONE;
}

void sign_keep_error(struct sign *sign, const struct sign *trial)
{
    sign->values[ACTIVATION_ERROR] = trial->values[ACTIVATION_ERROR];
}
