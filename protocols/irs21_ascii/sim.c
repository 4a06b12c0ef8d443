/* An IRS21 that speaks its ASCII protocol. Only the sensor that the selector names answers. */
#include "protocols/irs21/sim.h"
#include "protocols/irs21_ascii/irs21_ascii.h"

#include <stdio.h>

enum { LAST_ID = 255, NO_NUMBER = -1 };

static void write_text(struct writer *reply, const char *text)
{
    write_bytes(reply, text, strlen(text));
}

static void write_number(struct writer *reply, const char *before, int digits, unsigned value)
{
    char text[16];
    snprintf(text, sizeof text, "%s%0*u", before, digits, value);
    write_text(reply, text);
}

/* A fault is a broken lead to the second external temperature sensor. */
static bool write_group(char group, const struct irs21_values *values, bool fails,
                        struct writer *reply)
{
    switch (group) {
    case 'T':
        write_number(reply, "", 4, values->temperatures[1]);
        if (fails)
            write_text(reply, " xxx");
        else
            write_number(reply, " ", 4, values->temperatures[2]);
        write_number(reply, " ", 4, values->temperatures[0]);
        return true;
    case 'F':
        for (size_t i = 0; i < COUNT_OF(values->frequencies); i++)
            write_number(reply, i ? " " : "", 3, values->frequencies[i]);
        return true;
    case 'L':
        write_number(reply, "", 3, values->salt);
        write_number(reply, " ", 3, values->freezing / 5U); /* here in half degrees */
        return true;
    case 'R':
    case 'Z':
        write_number(reply, "", 3, group == 'R' ? values->radar : values->condition);
        return true;
    default:
        return false;
    }
}

static bool read_values(struct irs21 *sensor, char group, struct writer *reply)
{
    struct irs21_values values = irs21_measure(&sensor->slave);
    bool fails = slave_fails(&sensor->slave);
    if (group != 'A')
        return write_group(group, &values, fails, reply);
    for (const char *each = "TLRZ"; *each; each++) {
        write_group(*each, &values, fails, reply);
        write_text(reply, "   ");
    }
    write_number(reply, "", 3, fails);
    return true;
}

/* Takes the text if it comes next. */
static bool take(struct reader *request, const char *text)
{
    if (request->left < strlen(text) || memcmp(request->at, text, strlen(text)) != 0)
        return false;
    read_skip(request, strlen(text));
    return true;
}

static int32_t take_number(struct reader *request, int32_t highest)
{
    int32_t number = NO_NUMBER;
    while (request->left && request->at[0] >= '0' && request->at[0] <= '9' && number <= highest)
        number = (number == NO_NUMBER ? 0 : number * 10) + read_u8(request) - '0';
    return number <= highest ? number : NO_NUMBER;
}

static bool access_cell(struct irs21 *sensor, bool writes, struct reader *request,
                        struct writer *reply)
{
    int32_t cell = take_number(request, IRS21_CELLS - 1);
    int32_t value = writes && take(request, " ") ? take_number(request, UINT16_MAX) : NO_NUMBER;
    if (cell == NO_NUMBER || request->left || (writes && value == NO_NUMBER))
        return false;
    if (writes)
        sensor->cells[cell] = (uint16_t)value;
    write_number(reply, "", 5, sensor->cells[cell]);
    return true;
}

static bool assign_ident(struct irs21 *sensor, struct reader *request)
{
    int32_t ident = take_number(request, LAST_ID);
    if (ident < 1 || request->left)
        return false;
    sensor->slave.address = sensor->cells[IRS21_ID_CELL] = sensor->selector = (uint8_t)ident;
    return true;
}

static bool write_identity(const struct irs21 *sensor, struct writer *reply)
{
    write_number(reply, "", 3, sensor->slave.address);
    write_number(reply, "   ", 3, sensor->selector);
    return true;
}

/* Writes the reply; false asks for a NACK. The manual's spellings of $I and &ES vary. */
static bool obey(struct irs21 *sensor, struct reader *request, struct writer *reply)
{
    if (take(request, "$I") || take(request, "$l"))
        return assign_ident(sensor, request) && write_identity(sensor, reply);
    if (take(request, "$"))
        return !request->left && write_identity(sensor, reply);
    if (take(request, "&EL"))
        return access_cell(sensor, false, request, reply);
    if (take(request, "&ES") || take(request, "&Ess") || take(request, "&Es"))
        return access_cell(sensor, true, request, reply);
    if (!take(request, "&") || request->left != 1)
        return false;
    if (!take(request, "V"))
        return read_values(sensor, (char)read_u8(request), reply);
    write_text(reply, "0.4 2.3 16.06.00");
    return true;
}

/* Every sensor follows the selector, selected or not. */
static bool follow_selector(struct irs21 *sensor, struct reader request)
{
    int32_t selector = take(&request, "$S") ? take_number(&request, LAST_ID) : NO_NUMBER;
    if (selector == NO_NUMBER || request.left)
        return false;
    sensor->selector = (uint8_t)selector;
    return true;
}

static void hear(struct sim_slave *slave, const struct telegram *request)
{
    struct irs21 *sensor = (struct irs21 *)slave;
    struct reader line = telegram_data(request);
    bool selects = follow_selector(sensor, line);
    if (sensor->selector != slave->address)
        return;
    uint8_t bytes[64];
    struct writer reply = writer_of(bytes, sizeof bytes);
    if (selects)
        write_identity(sensor, &reply);
    else if (!obey(sensor, &line, &reply))
        write_text(&reply, "NACK");
    slave_reply(slave, &(struct telegram){0}, &reply);
}

/* The first sensor starts selected, so that a lone one answers a terminal at once. */
static void power_on(struct sim_slave *slave)
{
    irs21_power_on(slave);
    ((struct irs21 *)slave)->selector = (uint8_t)(slave->first ? slave->address : ~slave->address);
}

const struct sim_model irs21_ascii_model = {
    .equipment = "IRS21 road sensor",
    .usual_address = 1,
    .last_address = LAST_ID,
    .delay_us = IRS21_DELAY_US,
    .size = sizeof(struct irs21),
    .hear = hear,
    .power_on = power_on,
};
