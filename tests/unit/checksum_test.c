#include "protocols/core/checksum.h"
#include "tests/support/test.h"

TEST(crcs_give_the_catalogues_check_values)
{
    const uint8_t *digits = (const uint8_t *)"123456789";
    CU_ASSERT_EQUAL(crc16_arc(digits, 9), 0xBB3D);
    CU_ASSERT_EQUAL(crc16_modbus(digits, 9), 0x4B37);
    CU_ASSERT_EQUAL(crc16_mcrf4xx(digits, 9), 0x6F91);
    CU_ASSERT_EQUAL(crc16_kermit(digits, 9), 0x2189);
    CU_ASSERT_EQUAL(crc16_dnp(digits, 9), 0xEA82);
    CU_ASSERT_EQUAL(crc16_ccitt_false(digits, 9), 0x29B1);
}

TEST(the_flatscan_crc_of_a_lone_one_is_its_polynomial)
{
    CU_ASSERT_EQUAL(crc16_flatscan((const uint8_t[]){0, 1}, 2), 0x90D9);
}

TEST(sums_wrap_at_their_width)
{
    const uint8_t bytes[] = {0xFF, 0xFF, 0x03};
    CU_ASSERT_EQUAL(sum8(bytes, 3), 0x01);
    CU_ASSERT_EQUAL(sum16(bytes, 3), 0x201);
}
