/* The checksums of the serial protocols. CRCs go by their names in the CRC catalogue. */
#pragma once

#include <stddef.h>
#include <stdint.h>

uint16_t crc16_arc(const uint8_t *bytes, size_t size);         /* MDU */
uint16_t crc16_modbus(const uint8_t *bytes, size_t size);      /* Modbus RTU */
uint16_t crc16_mcrf4xx(const uint8_t *bytes, size_t size);     /* UMB */
uint16_t crc16_kermit(const uint8_t *bytes, size_t size);      /* IRS21 */
uint16_t crc16_x25(const uint8_t *bytes, size_t size);         /* NTCIP */
uint16_t crc16_dnp(const uint8_t *bytes, size_t size);         /* DNP3 */
uint16_t crc16_ccitt_false(const uint8_t *bytes, size_t size); /* MD30 */
uint16_t crc16_flatscan(const uint8_t *bytes, size_t size);    /* polynomial 90D9h, start 0 */

uint8_t sum8(const uint8_t *bytes, size_t size);   /* MDU's header, IEC 101 */
uint16_t sum16(const uint8_t *bytes, size_t size); /* OPUS200 */
