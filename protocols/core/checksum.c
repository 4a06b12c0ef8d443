/* CRCs half a byte at a time, from 16-entry tables that the compiler works out. */
#include "protocols/core/checksum.h"

#define LSB_STEP(crc, polynomial) ((crc) >> 1 ^ ((crc)&1) * (polynomial))
#define MSB_STEP(crc, polynomial) (((crc)&0x7FFF) << 1 ^ ((crc) >> 15) * (polynomial))
#define LSB_ENTRY(n, p) LSB_STEP(LSB_STEP(LSB_STEP(LSB_STEP(n, p), p), p), p)
#define MSB_ENTRY(n, p) MSB_STEP(MSB_STEP(MSB_STEP(MSB_STEP((n) << 12, p), p), p), p)
#define FOUR(entry, n, p) entry(n, p), entry((n) + 1, p), entry((n) + 2, p), entry((n) + 3, p)
#define SIXTEEN(entry, p) \
    FOUR(entry, 0, p), FOUR(entry, 4, p), FOUR(entry, 8, p), FOUR(entry, 12, p)

static const uint16_t reflected_8005[] = {SIXTEEN(LSB_ENTRY, 0xA001)};
static const uint16_t reflected_1021[] = {SIXTEEN(LSB_ENTRY, 0x8408)};
static const uint16_t reflected_3d65[] = {SIXTEEN(LSB_ENTRY, 0xA6BC)};
static const uint16_t normal_1021[] = {SIXTEEN(MSB_ENTRY, 0x1021)};
static const uint16_t normal_90d9[] = {SIXTEEN(MSB_ENTRY, 0x90D9)};

static uint16_t lsb_first(const uint16_t *table, uint16_t crc, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        crc ^= bytes[i];
        crc = crc >> 4 ^ table[crc & 0xF];
        crc = crc >> 4 ^ table[crc & 0xF];
    }
    return crc;
}

static uint16_t msb_first(const uint16_t *table, uint16_t crc, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        crc ^= (uint16_t)(bytes[i] << 8);
        crc = (uint16_t)(crc << 4) ^ table[crc >> 12];
        crc = (uint16_t)(crc << 4) ^ table[crc >> 12];
    }
    return crc;
}

uint16_t crc16_arc(const uint8_t *bytes, size_t size)
{
    return lsb_first(reflected_8005, 0, bytes, size);
}

uint16_t crc16_modbus(const uint8_t *bytes, size_t size)
{
    return lsb_first(reflected_8005, 0xFFFF, bytes, size);
}

uint16_t crc16_mcrf4xx(const uint8_t *bytes, size_t size)
{
    return lsb_first(reflected_1021, 0xFFFF, bytes, size);
}

uint16_t crc16_kermit(const uint8_t *bytes, size_t size)
{
    return lsb_first(reflected_1021, 0, bytes, size);
}

uint16_t crc16_x25(const uint8_t *bytes, size_t size)
{
    return (uint16_t)~crc16_mcrf4xx(bytes, size);
}

uint16_t crc16_dnp(const uint8_t *bytes, size_t size)
{
    return (uint16_t)~lsb_first(reflected_3d65, 0, bytes, size);
}

uint16_t crc16_ccitt_false(const uint8_t *bytes, size_t size)
{
    return msb_first(normal_1021, 0xFFFF, bytes, size);
}

uint16_t crc16_flatscan(const uint8_t *bytes, size_t size)
{
    return msb_first(normal_90d9, 0, bytes, size);
}

uint8_t sum8(const uint8_t *bytes, size_t size)
{
    return (uint8_t)sum16(bytes, size);
}

uint16_t sum16(const uint8_t *bytes, size_t size)
{
    uint16_t sum = 0;
    for (size_t i = 0; i < size; i++)
        sum = (uint16_t)(sum + bytes[i]);
    return sum;
}
